import { Readable } from 'node:stream';
import { within } from '../../base/async/deadline.ts';
import { bodyOfStream, collect } from '../../base/bytes/body.ts';
import { HttpError, messageOf } from '../../base/errors.ts';
import { credentialOf, type Resource } from '../../http/index.ts';
import { KnownIndexes } from '../kit/indexes/known-indexes.ts';
import { isOutage } from '../kit/responses.ts';
import { folderOf, type Source, type SourceTools } from '../kit/source.ts';
import { SOURCE_INDEX_WAIT_MS, SOURCE_RECORD_MAX_BYTES } from '../limits.ts';
import type { Write } from '../types.ts';
import { Access, loginIn } from './access.ts';
import { type Answer, type Batch, batchResponse, errorResponse, parseDownload } from './batch.ts';
import { LfsObjects, policyOf } from './objects.ts';

const BATCH = /^[^?]*\/objects\/batch$/;
/** The link that clients are given. It has all that is needed to ask the server again. */
const OBJECT = /^([^?]*\/objects\/([0-9a-f]{64}))\?size=(\d{1,15})$/;
const NOT_HELD = { code: 503, message: 'mashcache: it is not cached, and the server is away' };

/** Every batch goes to the server, whose answer is the access check. Its links are turned into ours. */
export function lfsSource({ cache, origin, routes, context }: SourceTools): Source {
  const access = new Access(origin);
  const objects = new LfsObjects(cache, access);
  const privateRepositories = new KnownIndexes(context, 'lfs');

  function offer(batch: Batch, oid: string, size: number, agentUrl: string): object {
    const link = routes.link('lfs', new URL(`${batch.objectsUrl}${oid}?size=${size}`));
    const download = { href: agentUrl + link, header: loginIn(batch.headers) };
    return { oid, size, authenticated: true, actions: { download } };
  }

  async function relinked(batch: Batch, answer: Answer, agentUrl: string): Promise<Resource> {
    const { response, grants, isPublic } = answer;
    if (!grants) return response;
    if (!isPublic) await privateRepositories.add(batch.objectsUrl);
    const sizes = new Map(batch.download.objects.map(({ oid, size }) => [oid, size]));
    const offers = grants.map((grant) => {
      const size = grant.actions?.download ? sizes.get(grant.oid) : undefined;
      return size === undefined ? grant : offer(batch, grant.oid, size, agentUrl);
    });
    return batchResponse(offers, response.outcome);
  }

  /** Answers for a server that is away, if `enough` of the objects are held. */
  async function standIn(
    batch: Batch,
    agentUrl: string,
    enough: number,
  ): Promise<Resource | undefined> {
    const { objectsUrl, headers, download } = batch;
    const offers: object[] = [];
    let held = 0;
    for (const { oid, size } of download.objects) {
      const isHeld = await objects.isHeld(objectsUrl, oid, loginIn(headers));
      if (isHeld) held++;
      offers.push(isHeld ? offer(batch, oid, size, agentUrl) : { oid, size, error: NOT_HELD });
    }
    if (held >= enough) return batchResponse(offers, { tier: 'group', detail: 'stale-if-error' });
    // A new clone shows its login only when it is asked to.
    const mayLogIn =
      !credentialOf(headers) && (await privateRepositories.all()).includes(objectsUrl);
    return mayLogIn ? errorResponse(401, 'this repository needs a login') : undefined;
  }

  async function serveBatch(batch: Batch, agentUrl: string): Promise<Resource> {
    const asking = access.ask(batch);
    const isAway = asking.then(
      ({ response }) => isOutage(response),
      (error: unknown) => error instanceof HttpError && error.status >= 500,
    );
    const isSlow = (await within(SOURCE_INDEX_WAIT_MS, isAway)) === undefined;
    return (
      (isSlow && (await standIn(batch, agentUrl, batch.download.objects.length))) ||
      ((await isAway) && (await standIn(batch, agentUrl, 1))) ||
      relinked(batch, await asking, agentUrl)
    );
  }

  async function answerPost(write: Write, agentUrl: string): Promise<Resource | Write> {
    const { url, headers, body } = write;
    if (!body || Number(headers['content-length']) > SOURCE_RECORD_MAX_BYTES) return write;
    const bytes = await collect(bodyOfStream(body), SOURCE_RECORD_MAX_BYTES).catch((error) => {
      throw new HttpError(413, `cannot read the batch: ${messageOf(error)}`);
    });
    const download = parseDownload(bytes);
    if (!download) return { ...write, body: Readable.from([bytes]) };
    return serveBatch({ objectsUrl: folderOf(url), headers, download }, agentUrl).catch((error) => {
      if (error instanceof HttpError) return errorResponse(error.status, error.message);
      throw error;
    });
  }

  return ({ url, agentUrl }) => {
    if (BATCH.test(url)) return { policy: {}, answerPost: (write) => answerPost(write, agentUrl) };
    const [, objectUrl, oid, size] = OBJECT.exec(url) ?? [];
    if (!oid) return { policy: {} };
    return {
      url: objectUrl,
      policy: policyOf(oid),
      serve: (request) => objects.serve(request, oid, Number(size)),
    };
  };
}
