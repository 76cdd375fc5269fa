import type { IncomingMessage, ServerResponse } from 'node:http';
import type { HeaderMap, Resource } from '../cache/types.ts';
import { fieldsOf } from './head.ts';

/** Where Node keeps the head that `writeHead` has checked and rendered, until it is sent. */
type WithRenderedHead = ServerResponse & { _header?: unknown };

interface RenderedHead {
  text: string;
  age: number;
  length: number;
  outcome: Resource['outcome'];
  isMirrored: boolean;
}

/** A GET for a whole 200, on a connection that stays open: every such answer has the same head. */
function isPlain(request: IncomingMessage, response: ServerResponse, resource: Resource): boolean {
  const { headers } = request;
  return (
    resource.status === 200 &&
    request.method === 'GET' &&
    request.httpVersionMinor === 1 &&
    response.shouldKeepAlive &&
    headers.expect === undefined &&
    headers.range === undefined &&
    headers['if-none-match'] === undefined &&
    headers['if-modified-since'] === undefined &&
    headers['if-match'] === undefined &&
    headers['if-unmodified-since'] === undefined
  );
}

/**
 * Sends hits from RAM. An item's head changes once a second, with its age, so Node checks and
 * renders it once and is handed the same text for the rest of that second. If a later Node keeps
 * the text elsewhere, nothing is remembered and every head is rendered.
 */
export class PlainHits {
  private readonly heads = new WeakMap<HeaderMap, RenderedHead>();

  constructor(private readonly agentName: string) {}

  /** False, with nothing sent, if the request needs more than the whole body. */
  send(request: IncomingMessage, response: WithRenderedHead, resource: Resource): boolean {
    const { bytes, headers, outcome, ageSeconds } = resource;
    if (!bytes || ageSeconds === undefined || !isPlain(request, response, resource)) return false;
    const { length } = bytes;
    const age = Math.floor(ageSeconds);
    const isMirrored = request.url?.[0] === '/';
    const last = this.heads.get(headers);
    if (
      last?.age === age &&
      last.length === length &&
      last.outcome === outcome &&
      last.isMirrored === isMirrored
    ) {
      response._header = last.text;
    } else {
      const fields = fieldsOf(request, resource, this.agentName);
      response.writeHead(200, resource.statusText || 'OK', [
        ...fields,
        'Content-Length',
        `${length}`,
      ]);
      const text = response._header;
      if (typeof text === 'string')
        this.heads.set(headers, { text, age, length, outcome, isMirrored });
    }
    response.end(bytes);
    resource.close();
    return true;
  }
}
