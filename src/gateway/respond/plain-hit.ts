// The commonest request, a plain GET for something in RAM, is answered straight from Node's
// parser. Making a ServerResponse and rendering its head would cost more than all the rest.
import { type IncomingMessage, validateHeaderName, validateHeaderValue } from 'node:http';
import type { Socket } from 'node:net';
import { LRUCache } from 'lru-cache';
import type { HeaderMap, Resource } from '../../http/index.ts';
import { GATEWAY_JOIN_AFTER_HITS, GATEWAY_JOINED_BYTES, GATEWAY_MAX_URL_BYTES } from '../limits.ts';
import { fieldsOf } from './head.ts';

/** The two undocumented members of a server's socket that this relies on. */
interface ServerSocket extends Socket {
  parser?: { onIncoming?: (request: IncomingMessage, keepAlive: boolean) => number };
  /** The response that is being sent; null once the last one has finished. */
  _httpMessage?: unknown;
}

/** What `onIncoming` returns to let the parser go on. */
const CONTINUE = 0;

/** No body, condition or range: the answer is the whole item, under the same head for everyone. */
function isPlain({ method, httpVersion, url = '', headers }: IncomingMessage): boolean {
  return (
    method === 'GET' &&
    httpVersion === '1.1' &&
    url.length <= GATEWAY_MAX_URL_BYTES &&
    headers.host !== undefined &&
    headers['content-length'] === undefined &&
    headers['transfer-encoding'] === undefined &&
    headers.expect === undefined &&
    headers.upgrade === undefined &&
    headers.range === undefined &&
    headers['if-none-match'] === undefined &&
    headers['if-modified-since'] === undefined &&
    headers['if-match'] === undefined &&
    headers['if-unmodified-since'] === undefined
  );
}

/**
 * Offers `answer` each plain request that arrives while nothing is being sent. Whatever it declines
 * takes the usual path, as does everything on a Node whose parser has no such hook.
 */
export function offerPlainRequests(
  socket: ServerSocket,
  answer: (request: IncomingMessage) => boolean,
): void {
  const { parser } = socket;
  const usualPath = parser?.onIncoming;
  if (!parser || !usualPath) return;
  let hasHadResponse = false;
  parser.onIncoming = (request, keepAlive): number => {
    const isNext = !hasHadResponse || socket._httpMessage === null;
    const isIdle = isNext && socket.writable && socket.writableLength === 0;
    if (keepAlive && isIdle && isPlain(request) && answer(request)) return CONTINUE;
    hasHadResponse = true;
    return usualPath(request, keepAlive);
  };
}

/** An item's head, which changes once a second with its age. */
interface Rendered {
  head: string;
  age: number;
  bytes: Buffer;
  outcome: Resource['outcome'];
  isMirrored: boolean;
  hits: number;
}

export class PlainHits {
  private readonly rendered = new WeakMap<HeaderMap, Rendered>();
  /** Head and body in one buffer, for the hottest items: one write is cheaper than two. */
  private readonly joined = new LRUCache<Rendered, Buffer>({
    maxSize: GATEWAY_JOINED_BYTES,
    sizeCalculation: (message) => message.length,
  });

  constructor(private readonly agentName: string) {}

  /** False, with nothing sent, unless the resource is a whole 200. Throws on an invalid header. */
  send(request: IncomingMessage, resource: Resource): boolean {
    const { bytes } = resource;
    if (!bytes || resource.status !== 200) return false;
    const { socket } = request;
    const rendered = this.render(request, resource, bytes);
    if (++rendered.hits === GATEWAY_JOIN_AFTER_HITS) {
      this.joined.set(rendered, Buffer.concat([Buffer.from(rendered.head, 'latin1'), bytes]));
    }
    const message = this.joined.get(rendered);
    if (message) {
      socket.write(message);
    } else {
      socket.cork();
      socket.write(rendered.head, 'latin1');
      socket.write(bytes);
      socket.uncork();
    }
    resource.close();
    return true;
  }

  private render(request: IncomingMessage, resource: Resource, bytes: Buffer): Rendered {
    const { headers, outcome, ageSeconds = 0 } = resource;
    const age = Math.floor(ageSeconds);
    const isMirrored = request.url?.[0] === '/';
    const last = this.rendered.get(headers);
    if (
      last?.age === age &&
      last.bytes === bytes &&
      last.outcome === outcome &&
      last.isMirrored === isMirrored
    ) {
      return last;
    }
    let head = 'HTTP/1.1 200 OK\r\n';
    const fields = fieldsOf(request, resource, this.agentName);
    for (let index = 0; index < fields.length; index += 2) {
      const [name = '', value = ''] = [fields[index], fields[index + 1]];
      validateHeaderName(name);
      validateHeaderValue(name, value);
      head += `${name}: ${value}\r\n`;
    }
    head += `Content-Length: ${bytes.length}\r\nConnection: keep-alive\r\n\r\n`;
    const rendered = { head, age, bytes, outcome, isMirrored, hits: 0 };
    if (last) this.joined.delete(last);
    this.rendered.set(headers, rendered);
    return rendered;
  }
}
