// Git LFS's batch call: a client names objects, and the server says where it may fetch each.
import { Readable } from 'node:stream';
import * as v from 'valibot';
import { HttpError } from '../../base/errors.ts';
import { count } from '../../base/formats/schemas.ts';
import {
  credentialOf,
  fieldOf,
  type HeaderMap,
  isPortalPage,
  isRedirect,
  PortalError,
  parseHttpUrl,
  type Resource,
  saysHtml,
  withoutCredentials,
} from '../../http/index.ts';
import type { Origin, OriginResponse } from '../../origin/index.ts';
import { inMemory, withBytes } from '../kit/responses.ts';
import { without } from '../kit/source.ts';
import { SOURCE_HUB_HOPS } from '../limits.ts';

const MEDIA_TYPE = 'application/vnd.git-lfs+json';
const OWN_HEADERS = { 'content-type': MEDIA_TYPE, 'cache-control': 'no-store' };
const ABOUT_THE_BODY = ['accept-encoding', 'transfer-encoding', 'range', 'if-range'];

const oid = v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/));
const fromJson = <Schema extends v.GenericSchema>(schema: Schema) =>
  v.pipe(v.string(), v.parseJson(), schema);

const downloadSchema = v.looseObject({
  operation: v.literal('download'),
  hash_algo: v.nullish(v.literal('sha256')),
  objects: v.array(v.looseObject({ oid, size: count })),
});
const actionSchema = v.looseObject({
  href: v.string(),
  header: v.nullish(v.record(v.string(), v.string())),
});
const grantsSchema = v.looseObject({
  objects: v.array(
    v.looseObject({
      oid: v.string(),
      authenticated: v.nullish(v.boolean()),
      actions: v.nullish(v.looseObject({ download: v.nullish(actionSchema) })),
    }),
  ),
});

type Download = v.InferOutput<typeof downloadSchema>;
/** The server's word on one object. Without a download, it has an error. */
export type Grant = v.InferOutput<typeof grantsSchema>['objects'][number];

export interface Batch {
  /** Ends in `/objects/`. */
  objectsUrl: string;
  headers: HeaderMap;
  download: Download;
}

export interface Answer {
  /** In memory, so it needs no closing. */
  response: Resource;
  /** Absent if the batch as a whole was refused. */
  grants?: Grant[];
  /** It was asked for without a login. */
  isPublic: boolean;
}

/** Undefined for an upload, or anything else that is not ours to answer. */
export function parseDownload(body: Buffer): Download | undefined {
  const parsed = v.safeParse(fromJson(downloadSchema), body.toString());
  return parsed.success ? parsed.output : undefined;
}

export function batchResponse(objects: object[], outcome: Resource['outcome']): Resource {
  const body = Buffer.from(JSON.stringify({ transfer: 'basic', objects }));
  return withBytes({ status: 200, headers: OWN_HEADERS, outcome }, body);
}

/** The client shows a cause only if it comes in this form. */
export function errorResponse(status: number, cause: string): Resource {
  const headers = { ...OWN_HEADERS, ...(status === 401 && { 'lfs-authenticate': 'Basic' }) };
  const body = Buffer.from(JSON.stringify({ message: `mashcache: ${cause}` }));
  return withBytes({ status, headers, outcome: { tier: 'origin', forward: 'method' } }, body);
}

/** Rejects if what answers is no LFS server. */
export async function askBatch(origin: Origin, batch: Batch): Promise<Answer> {
  const url = new URL('batch', batch.objectsUrl);
  const sent = await post(origin, url, batch);
  const { status, headers, body } = sent;
  const outcome = { tier: 'origin', forward: 'method', forwardStatus: status } as const;
  const head = withBytes({ status, headers, outcome }, Buffer.alloc(0));
  const response = await inMemory({ ...head, open: () => body });
  const isFiltered = status === 403 && saysHtml(headers);
  if (isFiltered || (status === 200 && isPortalPage(url.pathname, headers, response.bytes))) {
    origin.notePortal(url.href, sent);
    throw new PortalError(url.host);
  }
  const isPublic = credentialOf(batch.headers) === undefined;
  if (status !== 200) return { response, isPublic };
  const parsed = v.safeParse(fromJson(grantsSchema), response.bytes.toString());
  if (!parsed.success) throw new HttpError(502, `${url.host} sent no list of Git LFS objects`);
  return { response, grants: parsed.output.objects, isPublic };
}

/** Follows redirects as the client would, such as that of a repository that was renamed. */
async function post(origin: Origin, first: URL, batch: Batch): Promise<OriginResponse> {
  // Other ways to transfer would go round the cache.
  const body = Buffer.from(JSON.stringify({ ...batch.download, transfers: ['basic'] }));
  const own = {
    accept: MEDIA_TYPE,
    'content-type': MEDIA_TYPE,
    'content-length': `${body.length}`,
  };
  const headers = { ...without(batch.headers, ABOUT_THE_BODY), ...own };
  for (let url = first, hops = 0; hops <= SOURCE_HUB_HOPS; hops++) {
    const isElsewhere = url.origin !== first.origin;
    const response = await origin.fetch({
      method: 'POST',
      url: url.href,
      headers: isElsewhere ? withoutCredentials(headers) : headers,
      policy: {},
      body: Readable.from([body]),
      impatient: true,
    });
    // Only the client has a login for another host.
    if (isElsewhere && response.status === 401)
      return { ...response, status: 307, headers: { location: url.href } };
    const next = isRedirect(response.status) && fieldOf(response.headers, 'location');
    const target = next && parseHttpUrl(next, url);
    if (!target) return response;
    response.body.close();
    url = target;
  }
  throw new HttpError(502, `${first.host} redirected more than ${SOURCE_HUB_HOPS} times`);
}
