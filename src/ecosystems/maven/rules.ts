import { within } from '../../base/async/deadline.ts';
import type { CacheRequest, Resource } from '../../http/index.ts';
import { digestOf } from '../kit/indexes/digest-table.ts';
import { withDigest } from '../kit/indexes/index-digests.ts';
import { dropOldSignature, getHeldAnswer, ifOk, inMemory, sibling } from '../kit/responses.ts';
import { decodePath, IMMUTABLE, MUTABLE, type Source, type SourceTools } from '../kit/source.ts';
import { SOURCE_INDEX_WAIT_MS } from '../limits.ts';

const METADATA = /\/maven-metadata\.xml(\.\w+)?$/;
/** `GROUP/ARTIFACT/VERSION/ARTIFACT-VERSION`, then a classifier or an ending. */
const RELEASE = /.\/([^/]+)\/(v?\d[^/]*)(?<!SNAPSHOT)\/\1-\2[-.][^/]+$/;
const SNAPSHOT = /\/([^/]+)\/([^/]+)-SNAPSHOT\/\1-\2-[^/]+$/;
const CHECKSUM = /\.(md5|sha\d+|asc|sigstore(\.json)?)$/;
const CHANGING_FILE = { ...MUTABLE, sameForAll: true };

/** Maven's layout, which Gradle and sbt use too. A release never changes, though Maven says `no-cache`. */
export function mavenSource({ cache }: SourceTools): Source {
  async function serveMetadata(request: CacheRequest): Promise<Resource> {
    const resource = await cache.get(request);
    await dropOldSignature(cache, resource, `${request.url}.sha1`);
    return resource;
  }

  /** Revalidated, so that a wrong checksum cannot keep its file out for ever. */
  async function publishedDigest(request: CacheRequest): Promise<string | undefined> {
    const file = ifOk(await cache.get(sibling(request, `${request.url}.sha1`, CHANGING_FILE)));
    // Some have the file's name before or after the checksum.
    const text = file && (await inMemory(file)).bytes.toString('latin1', 0, 1024);
    return digestOf('sha1', text?.match(/(?<!\S)[\da-f]{40}(?!\S)/i)?.[0]);
  }

  /** Maven asks for the checksum right after the file, so fetching it first costs no request more. */
  async function serveRelease(request: CacheRequest): Promise<Resource> {
    // `sources.mutable` is the way round a repository whose checksums are wrong.
    if (request.policy.kind !== 'immutable') return cache.get(request);
    const held = await getHeldAnswer(cache, { ...request, firstByte: 0 });
    held?.close();
    if (held) return cache.get(request);
    const digest = await within(SOURCE_INDEX_WAIT_MS, publishedDigest(request)).catch(
      () => undefined,
    );
    return cache.get(withDigest(request, digest));
  }

  return ({ url, path, named }) => {
    const isPlain = !url.includes('?');
    if (METADATA.test(path))
      return {
        policy: MUTABLE,
        serve: path.endsWith('.xml') && isPlain ? serveMetadata : undefined,
      };
    const spelled = decodePath(path);
    if (isPlain && RELEASE.test(spelled))
      return { policy: IMMUTABLE, serve: CHECKSUM.test(path) ? undefined : serveRelease };
    if (isPlain && SNAPSHOT.test(spelled)) return { policy: CHANGING_FILE };
    return named ? { policy: MUTABLE } : undefined;
  };
}
