import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { HttpError } from '../../base/errors.ts';
import {
  type CacheRequest,
  credentialOf,
  type HeaderMap,
  isHead,
  type Resource,
} from '../../http/index.ts';
import { sibling, withBytes, withHeaders } from '../kit/responses.ts';
import { type Source, type SourceTools, withoutQuery } from '../kit/source.ts';
import { SOURCE_NOTES, SOURCE_TICKET_MS } from '../limits.ts';
import { ociSource } from '../oci/rules.ts';
import { BlobAudit } from './blob-audit.ts';

type Serve = (request: CacheRequest) => Promise<Resource>;

const TICKET = /\?ticket=([\w-]+)$/;

/**
 * Ollama's registry is an image registry, but its client asks for a blob only to learn from
 * `Location` where to fetch it. It does that in parts, with neither its name nor its login.
 */
export function ollamaSource(tools: SourceTools): Source {
  const images = ociSource(tools);
  const audit = new BlobAudit(tools.cache, tools.context.log);
  /** The login that a private blob's link stands for, by ticket and URL. */
  const tickets = new LRUCache<string, HeaderMap>({
    max: SOURCE_NOTES,
    ttl: SOURCE_TICKET_MS,
    updateAgeOnGet: true,
  });

  function linkTo(request: CacheRequest, blob: Resource): string {
    const link = tools.routes.link('ollama', new URL(request.url));
    if (!credentialOf(request.headers) || blob.provenance?.private === false) return link;
    const ticket = randomUUID();
    tickets.set(`${ticket} ${request.url}`, sibling(request, request.url, {}).headers);
    return `${link}?ticket=${ticket}`;
  }

  async function serveWhole(serve: Serve, request: CacheRequest, agent: string): Promise<Resource> {
    const blob = await serve(request);
    if (blob.status !== 200) return blob;
    if (isHead(request)) audit.onPull(request, blob.length);
    return withHeaders(blob, { ...blob.headers, location: agent + linkTo(request, blob) });
  }

  /** The client saves any answer as the part, so any other answer must have no body. */
  async function servePart(serve: Serve, request: CacheRequest): Promise<Resource> {
    const blob = await serve(request).catch((error: unknown) => {
      if (!(error instanceof HttpError)) throw error;
      tools.context.log.debug(`a part of ${request.url}: ${error.message}`);
      return emptyAnswer(error.status);
    });
    const canBeCut = blob.seekable && blob.length !== undefined;
    if (blob.status === 206 || (blob.status === 200 && (canBeCut || request.firstByte === 0))) {
      audit.onPart(request);
      return blob;
    }
    blob.close();
    return emptyAnswer(blob.status === 200 ? 502 : blob.status);
  }

  return (routed) => {
    const { agentUrl, path, headers } = routed;
    const plan =
      path.includes('/v2/') || routed.named ? images({ ...routed, named: true }) : undefined;
    const serve = plan?.serve;
    if (!serve || !path.includes('/blobs/')) return plan;
    const url = withoutQuery(routed.url);
    const login = tickets.get(`${TICKET.exec(routed.url)?.[1]} ${url}`);
    return {
      policy: plan.policy,
      url,
      headers: login,
      serve: (request) =>
        headers.range ? servePart(serve, request) : serveWhole(serve, request, agentUrl),
    };
  };
}

function emptyAnswer(status: number): Resource {
  const headers = { 'cache-control': 'no-store' };
  return withBytes({ status, headers, outcome: { tier: 'origin' } }, Buffer.alloc(0));
}
