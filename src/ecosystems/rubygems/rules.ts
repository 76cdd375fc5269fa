import type { CacheRequest, Resource } from '../../http/index.ts';
import { compressedIndex } from '../kit/compressed.ts';
import { type DigestTable, digestOf } from '../kit/indexes/digest-table.ts';
import { getNewestHeld, withEndings } from '../kit/indexes/held-indexes.ts';
import { IndexDigests, withDigest } from '../kit/indexes/index-digests.ts';
import type { Chunks } from '../kit/parse/decompress.ts';
import { cutBefore } from '../kit/parse/text.ts';
import { sibling } from '../kit/responses.ts';
import { decodePath, MUTABLE, type Source, type SourceTools, VERSIONED } from '../kit/source.ts';
import { getListEnd } from './growing-list.ts';

const GEM = /^(.*\/)gems\/([^/?]+-\d[^/?]*)\.gem$/;
const SPECIFICATION = /\/quick\/Marshal\.4\.8\/[^/]+\.gemspec\.rz$/;
const OLD_INDEX = /\/((latest|prerelease)_)?specs\.4\.8(\.gz)?$/;
const COMPACT_INDEX = /\/(versions|names|info\/[^/]+)$/;
/** Dashes at which a file's name is tried as `NAME-VERSION`. Few names have one before a digit. */
const NAME_TRIES = 3;

export function rubygemsSource(tools: SourceTools): Source {
  const { cache, context } = tools;
  const digests = new IndexDigests(
    (info) => getNewestHeld(cache, withEndings(info, [''])),
    parseInfo,
    context.log,
  );

  async function serveGem(request: CacheRequest): Promise<Resource> {
    const [, root, file = ''] = GEM.exec(request.url) ?? [];
    for (const { index } of [...file.matchAll(/-(?=\d)/g)].slice(0, NAME_TRIES)) {
      const info = sibling(request, `${root}info/${file.slice(0, index)}`, MUTABLE);
      const digest = await digests.lookup(info, decodePath(file.slice(index + 1)));
      if (digest) return cache.get(withDigest(request, digest));
    }
    return cache.get(request);
  }

  async function getIndex(request: CacheRequest): Promise<Resource> {
    const resource = await cache.get(request);
    digests.distrust(request);
    return resource;
  }

  return ({ url, path, headers, named }) => {
    if (GEM.test(url)) return { policy: VERSIONED, serve: serveGem };
    if (SPECIFICATION.test(path)) return { policy: VERSIONED };
    if (!COMPACT_INDEX.test(path))
      return named || OLD_INDEX.test(path) ? { policy: MUTABLE } : undefined;
    const plan = compressedIndex({ get: getIndex }, headers);
    if (!path.endsWith('/versions')) return plan;
    return {
      ...plan,
      serve: async (request) => (await getListEnd(tools, request)) ?? plan.serve(request),
    };
  };
}

/** A line of `info/NAME` is `VERSION[-PLATFORM] DEPENDENCIES|checksum:HEX,...`. */
async function parseInfo(chunks: Chunks, table: DigestTable): Promise<void> {
  for await (const text of cutBefore('\n', chunks)) {
    for (const line of text.split('\n')) {
      const digest = digestOf('sha256', /[|,]checksum:(\w+)/.exec(line)?.[1]);
      if (digest) table.add(line.slice(0, line.indexOf(' ')), digest);
    }
  }
}
