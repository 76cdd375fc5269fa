import {
  contentRange,
  failedCondition,
  fieldLine,
  multipartOf,
  type Resource,
  rangeApplies,
  type Span,
  selectSpans,
} from '../../http/index.ts';
import type { HttpRequest } from '../wire/request.ts';
import type { HttpResponse } from '../wire/response.ts';
import { type AnswerKind, linesOf } from './head.ts';
import { sendBody } from './send-body.ts';

/** What to send. Without `spans`, the whole body; with none, no body. */
interface Answer {
  status: number;
  kind: AnswerKind;
  spans?: Span[];
  contentRange?: string;
}

/**
 * Answers a request with a resource, applying its conditions and ranges, and takes the resource
 * over. A response that needs no reading is sent at once, with no promise. Throws or rejects if it
 * cannot be sent whole, which a route's handler must pass on.
 */
export function deliver(
  request: HttpRequest,
  response: HttpResponse,
  resource: Resource,
  agentName: string,
): Promise<void> | undefined {
  try {
    const { status, kind, spans, contentRange } = chooseAnswer(request, resource);
    const reason = status === resource.status ? resource.statusText : undefined;
    let lines = linesOf(resource, kind, request.url[0] !== '/', agentName);
    if (contentRange) lines += fieldLine('content-range', contentRange);
    if (spans && spans.length > 1) {
      const { type, length, body } = multipartOf(resource, spans, resource.length ?? 0);
      response.begin(status, lines + fieldLine('content-type', type), length);
      return sendBody(response, body, length);
    }
    const span = spans?.[0];
    const wholeLength = resource.bytes?.length ?? resource.length;
    const length = spans ? (span ? span.end - span.start : 0) : wholeLength;
    response.begin(status, lines, length, reason);
    if (request.method === 'HEAD' || spans?.length === 0) {
      response.end();
    } else if (resource.bytes) {
      const bytes = span ? resource.bytes.subarray(span.start, span.end) : resource.bytes;
      resource.countSent?.(bytes.length);
      response.end(bytes);
    } else {
      const body = span ? resource.open(span.start, span.end) : resource.open();
      return sendBody(response, body, length);
    }
  } catch (error) {
    resource.close();
    throw error;
  }
  response.onClose(() => resource.close());
  return undefined;
}

function chooseAnswer({ method, headers: asked }: HttpRequest, resource: Resource): Answer {
  const { status, headers, length } = resource;
  if (status === 204 || status === 304) return { status, kind: 'whole', spans: [] };
  const whole: Answer = { status, kind: 'whole' };
  if (status !== 200 || (method !== 'GET' && method !== 'HEAD')) return whole;

  const failed = failedCondition(asked, headers);
  if (failed) return { status: failed, kind: failed === 304 ? 'unchanged' : 'refusal', spans: [] };

  const { range } = asked;
  if (range === undefined || method !== 'GET' || !resource.seekable || length === undefined)
    return whole;
  const applies = rangeApplies(asked['if-range']?.toString(), headers);
  const spans = applies ? selectSpans(range, length) : undefined;
  // A client would try to decode the multipart framing along with the parts.
  if (!spans || (spans.length > 1 && headers['content-encoding'])) return whole;
  const [first, second] = spans;
  if (!first) return { status: 416, kind: 'refusal', spans, contentRange: `bytes */${length}` };
  if (second) return { status: 206, kind: 'parts', spans };
  return { status: 206, kind: 'part', spans, contentRange: contentRange(first, length) };
}
