import { Readable } from 'node:stream';
import { within } from '../../base/async/deadline.ts';
import { bodyOfStream, collect } from '../../base/bytes/body.ts';
import { HttpError, messageOf } from '../../base/errors.ts';
import {
  type CacheRequest,
  credentialOf,
  type HeaderMap,
  type Resource,
  type UrlPolicy,
  withoutCredentials,
} from '../../http/index.ts';
import { getHeld, isOutage, sibling } from '../kit/responses.ts';
import { folderOf, IMMUTABLE, type Source, type SourceTools } from '../kit/source.ts';
import { SOURCE_INDEX_WAIT_MS, SOURCE_RECORD_MAX_BYTES } from '../limits.ts';
import type { Write } from '../types.ts';
import { Access, loginIn, type Permit } from './access.ts';
import { type Batch, batchResponse, parseDownload } from './batch.ts';

/** The link that a batch's answer gives. It has all that is needed to ask the server again. */
const OBJECT = /^([^?]*\/objects\/([0-9a-f]{64}))\?size=(\d{1,15})$/;

/** Only the server's answer to a batch says who may have an object. The URL may be the server's own. */
function policyOf(oid: string): UrlPolicy {
  return { ...IMMUTABLE, digest: `sha256:${oid}`, sameForAll: false, variant: 'lfs' };
}

const anonymous = (request: CacheRequest): CacheRequest => ({
  ...request,
  headers: withoutCredentials(request.headers),
});

/** Objects are kept by repository and ID, and fetched from the short-lived links that batches give. */
export function lfsSource({ cache, origin, routes }: SourceTools): Source {
  const access = new Access(origin);

  /** What anyone was given by this repository, or else what this login was. */
  async function findHeld(request: CacheRequest): Promise<Resource | undefined> {
    const shared = await getHeld(cache, anonymous(request));
    return shared ?? (credentialOf(request.headers) ? getHeld(cache, request) : undefined);
  }

  function fetchWith(request: CacheRequest, { link, isPublic }: Permit): Promise<Resource> {
    const asker = isPublic ? anonymous(request) : request;
    return cache.get({ ...asker, policy: { ...request.policy, link } });
  }

  async function serveObject(request: CacheRequest, oid: string, size: number): Promise<Resource> {
    const { url, headers } = request;
    const known = access.permitFor(headers, url);
    const first = known ? await fetchWith(request, known) : await findHeld(request);
    // The link may have expired while the client was busy with other objects.
    if (first && (first.status < 400 || isOutage(first))) return first;
    first?.close();
    const { response, grants } = await access.ask({
      objectsUrl: folderOf(url),
      headers: sibling(request, url, {}).headers,
      download: { operation: 'download', objects: [{ oid, size }] },
    });
    if (!grants) return response;
    const permit = access.permitFor(headers, url);
    if (!permit) throw new HttpError(404, `${new URL(url).host} does not give this object`);
    return fetchWith(request, permit);
  }

  function actionsFor(batch: Batch, oid: string, size: unknown, agentUrl: string): object {
    const link = routes.link('lfs', new URL(`${batch.objectsUrl}${oid}?size=${size}`));
    const download = { href: agentUrl + link, header: loginIn(batch.headers) };
    return { oid, size, authenticated: true, actions: { download } };
  }

  /** For an outage. Undefined if nothing is held, or, with `needsAll`, if anything is not. */
  async function answerFromHeld(
    batch: Batch,
    agentUrl: string,
    needsAll: boolean,
  ): Promise<Resource | undefined> {
    const error = { code: 503, message: 'mashcache: it is not cached, and the server is away' };
    const objects: object[] = [];
    let isAnyHeld = false;
    for (const { oid, size } of batch.download.objects) {
      const url = batch.objectsUrl + oid;
      const headers: HeaderMap = loginIn(batch.headers);
      const held = await findHeld({ url, headers, policy: policyOf(oid), firstByte: 0 });
      held?.close();
      if (!held && needsAll) return undefined;
      isAnyHeld ||= held !== undefined;
      objects.push(held ? actionsFor(batch, oid, size, agentUrl) : { oid, size, error });
    }
    const outcome = { tier: 'group', detail: 'stale-if-error' } as const;
    return isAnyHeld ? batchResponse(objects, outcome) : undefined;
  }

  async function serveBatch(batch: Batch, agentUrl: string): Promise<Resource> {
    const asking = access.ask(batch);
    const settled = asking.catch(() => undefined);
    const isSlow =
      (await within(
        SOURCE_INDEX_WAIT_MS,
        settled.then(() => 'over'),
      )) === undefined;
    const early = isSlow && (await answerFromHeld(batch, agentUrl, true));
    if (early) return early;
    const answer = await settled;
    const isAway = !answer || isOutage(answer.response);
    const standIn = isAway && (await answerFromHeld(batch, agentUrl, false));
    if (standIn) return standIn;
    const { response, grants } = await asking;
    if (!grants) return response;
    const sizes = new Map(batch.download.objects.map(({ oid, size }) => [oid, size]));
    const objects = grants.map((grant) =>
      grant.actions?.download && sizes.has(grant.oid)
        ? actionsFor(batch, grant.oid, sizes.get(grant.oid), agentUrl)
        : grant,
    );
    return batchResponse(objects, response.outcome);
  }

  async function answerPost(write: Write, agentUrl: string): Promise<Resource | Write> {
    const { url, headers, body } = write;
    if (!body || Number(headers['content-length']) > SOURCE_RECORD_MAX_BYTES) return write;
    const bytes = await collect(bodyOfStream(body), SOURCE_RECORD_MAX_BYTES).catch((error) => {
      throw new HttpError(413, `cannot read the batch: ${messageOf(error)}`);
    });
    const download = parseDownload(bytes);
    if (!download) return { ...write, body: Readable.from([bytes]) };
    return serveBatch({ objectsUrl: folderOf(url), headers, download }, agentUrl);
  }

  return ({ url, agentUrl }) => {
    if (/^[^?]*\/objects\/batch$/.test(url))
      return { policy: {}, answerPost: (write) => answerPost(write, agentUrl) };
    const [, objectUrl, oid, size] = OBJECT.exec(url) ?? [];
    if (!oid) return { policy: {} };
    return {
      url: objectUrl,
      policy: policyOf(oid),
      serve: (request) => serveObject(request, oid, Number(size)),
    };
  };
}
