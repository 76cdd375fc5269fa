import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  contentRange,
  failedCondition,
  multipartOf,
  type Resource,
  rangeApplies,
  type Span,
  selectSpans,
} from '../../http/index.ts';
import { type Fields, fieldsOf, without } from './head.ts';
import { breakOff, sendBody } from './send-body.ts';

const ABOUT_THE_BODY = /^Content-(Type|Encoding|Language|Range|Md5|Digest|Disposition)$/;
const ABOUT_THE_WHOLE = /^Content-(Range|Md5|Digest)$/;
/** A 412 or 416 must not inherit the 200's freshness, or a cache below would keep it. */
const ABOUT_FRESHNESS = /^((Cdn-)?Cache-Control|Expires)$/;

/** What to send. Without `spans`, the whole body; with none, no body. */
interface Answer {
  status: number;
  fields: Fields;
  spans?: Span[];
}

/**
 * Answers a request with a resource, applying its conditions and ranges, and takes the resource
 * over. Rejects if the body fails; by then either nothing was sent or the connection is broken.
 */
export async function deliver(
  request: IncomingMessage,
  response: ServerResponse,
  resource: Resource,
  agentName: string,
): Promise<void> {
  await deliverAtOnce(request, response, resource, agentName);
}

/** The same, but a response that needs no reading is sent synchronously, with no promise. */
export function deliverAtOnce(
  request: IncomingMessage,
  response: ServerResponse,
  resource: Resource,
  agentName: string,
): Promise<void> | undefined {
  try {
    const answer = chooseAnswer(request, resource, fieldsOf(request, resource, agentName));
    const { spans } = answer;
    const hasBody = request.method !== 'HEAD' && spans?.length !== 0;
    if (hasBody && (!resource.bytes || (spans && spans.length > 1))) {
      return stream(response, resource, answer).catch((error: unknown) => {
        if (response.headersSent) breakOff(request.socket);
        throw error;
      });
    }
    const span = spans?.[0];
    const bytes = span ? resource.bytes?.subarray(span.start, span.end) : resource.bytes;
    writeHead(
      response,
      resource,
      answer,
      spans?.length === 0 ? 0 : (bytes?.length ?? resource.length),
    );
    response.end(hasBody ? bytes : undefined);
  } catch (error) {
    resource.close();
    throw error;
  }
  resource.close();
  return undefined;
}

function chooseAnswer(request: IncomingMessage, resource: Resource, fields: Fields): Answer {
  const { status, headers, length } = resource;
  const { method, headers: asked } = request;
  if (status === 204 || status === 304) return { status, fields, spans: [] };
  if (status !== 200 || (method !== 'GET' && method !== 'HEAD')) return { status, fields };

  const failed = failedCondition(asked, headers);
  if (failed === 304) return { status: 304, fields: without(fields, ABOUT_THE_BODY), spans: [] };
  if (failed === 412) return refusal(412, fields);

  const { range } = asked;
  if (range === undefined || method !== 'GET' || !resource.seekable || length === undefined) {
    return { status, fields };
  }
  const applies = rangeApplies(asked['if-range']?.toString(), headers);
  const spans = applies ? selectSpans(range, length) : undefined;
  // A client would try to decode the multipart framing along with the parts.
  if (!spans || (spans.length > 1 && headers['content-encoding'])) return { status, fields };
  const [first, second] = spans;
  if (!first) return refusal(416, fields, 'Content-Range', `bytes */${length}`);
  const partial = without(fields, ABOUT_THE_WHOLE);
  if (!second) partial.push('Content-Range', contentRange(first, length));
  return { status: 206, fields: partial, spans };
}

function refusal(status: number, fields: Fields, ...more: Fields): Answer {
  const kept = without(without(fields, ABOUT_THE_BODY), ABOUT_FRESHNESS);
  return { status, fields: [...kept, ...more], spans: [] };
}

function writeHead(
  response: ServerResponse,
  resource: Resource,
  { status, fields }: Answer,
  length: number | undefined,
): void {
  if (length !== undefined && status !== 204 && status !== 304) {
    fields.push('Content-Length', `${length}`);
  }
  const reason = status === resource.status ? resource.statusText : undefined;
  if (reason) response.writeHead(status, reason, fields);
  else response.writeHead(status, fields);
}

function stream(response: ServerResponse, resource: Resource, answer: Answer): Promise<void> {
  const [span, second] = answer.spans ?? [];
  if (answer.spans && second) {
    const { type, length, body } = multipartOf(resource, answer.spans, resource.length ?? 0);
    const fields = [...without(answer.fields, /^Content-Type$/), 'Content-Type', type];
    return sendBody(response, body, length, () =>
      writeHead(response, resource, { ...answer, fields }, length),
    );
  }
  const length = span ? span.end - span.start : resource.length;
  const body = span ? resource.open(span.start, span.end) : resource.open();
  return sendBody(response, body, length, () => writeHead(response, resource, answer, length));
}
