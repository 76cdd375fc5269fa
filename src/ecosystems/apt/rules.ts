import { LRUCache } from 'lru-cache';
import { within } from '../../base/async/deadline.ts';
import { HttpError } from '../../base/errors.ts';
import { type CacheRequest, credentialOf, type Resource } from '../../http/index.ts';
import { digestOf } from '../kit/indexes/digest-table.ts';
import { IndexDigests, withDigest } from '../kit/indexes/index-digests.ts';
import { KnownIndexes } from '../kit/indexes/known-indexes.ts';
import { Listings } from '../kit/indexes/listings.ts';
import { dropOldSignature, getHeld, ifOk, sibling } from '../kit/responses.ts';
import {
  decodePath,
  folderOf,
  header,
  IMMUTABLE,
  MUTABLE,
  type Plan,
  type Source,
  type SourceTools,
  VERSIONED,
} from '../kit/source.ts';
import { SOURCE_INDEX_WAIT_MS, SOURCE_SETTLED_MS, SOURCE_SETTLED_URLS } from '../limits.ts';
import { BY_HASH, parsePackages, parseRelease } from './indexes.ts';

const PACKAGE = /\.[ud]?deb$/;
const VERSIONED_PACKAGE = /\/[^/_]+_\d[^/_]*_[^/_]+\.[ud]?deb$/;
const SOURCE_PACKAGE = /\/[^/_]+_\d[^/]*\.(dsc|tar\.\w+|diff\.gz)$/;
const BY_HASH_FILE = /\/by-hash\/(SHA1|SHA256|SHA512)\/([0-9a-f]+)$/;
const RELEASE = /(?<!\/(?:binary-[\w-]+|source))\/(InRelease|Release)$/;
const INDEX = /\/(Packages|Sources|Contents-[\w-]+|Translation-\w+)(\.(gz|xz|bz2|zst|lz4|lzma))?$/;
const PLAINLY_APT =
  /\/dists\/[^/]+\/(.+\/)?(Release(\.gpg)?|Packages|Sources)$|\/dists\/.+\/(binary-[\w-]+|source|i18n|dep11|cnf)\/|\/InRelease$|\/(Packages|Sources)\.(gz|xz|bz2|zst)$/;
/** The folder of a suite, whose own name may have slashes, and the path that Release lists. */
const IN_SUITE =
  /^(.*\/dists\/.+?\/)([^/]+\/(?:debian-installer\/)?(?:binary-[\w-]+|source|i18n|dep11|cnf)\/.+)$|^(.*\/dists\/[^/]+\/)(.+)$/;
/** The formats that can be read for digests, in the order in which apt prefers them. */
const PACKAGE_LISTS = ['Packages.xz', 'Packages.gz', 'Packages.zst', 'Packages'];

export function aptSource(tools: SourceTools): Source {
  const repositories = new AptRepositories(tools);
  return ({ url, path, headers, named }) => {
    // Only a file's plain URL is the one that its index speaks of.
    const isPlain = !url.includes('?');
    if (PACKAGE.test(path)) {
      const settled = repositories.settled.get(url);
      if (settled) return settled;
      const policy = isPlain && VERSIONED_PACKAGE.test(path) ? VERSIONED : MUTABLE;
      return {
        policy,
        serve: isPlain ? (request) => repositories.servePackage(request) : undefined,
      };
    }
    if (path.includes('/pool/') && SOURCE_PACKAGE.test(path)) return { policy: VERSIONED };
    const [, algorithm, hex] = BY_HASH_FILE.exec(path) ?? [];
    const digest = algorithm && digestOf(algorithm.toLowerCase(), hex);
    if (digest) {
      return {
        policy: { ...IMMUTABLE, digest },
        serve: (request) => repositories.serveByHash(request),
      };
    }
    const isApt = named || PLAINLY_APT.test(path) || header(headers, 'user-agent').includes('APT-');
    if (!isApt) return undefined;
    if (isPlain && RELEASE.test(path)) {
      return { policy: MUTABLE, serve: (request) => repositories.serveRelease(request) };
    }
    if (path.endsWith('/Release.gpg') || !isPlain) return { policy: MUTABLE };
    if (!path.includes('/dists/') && !INDEX.test(path))
      return named ? { policy: MUTABLE } : undefined;
    return { policy: MUTABLE, serve: (request) => repositories.serveIndex(request) };
  };
}

/** Follows the chain of digests from a Release file to its indexes, and on to the packages. */
class AptRepositories {
  /** Packages just looked up, whose next requests can go straight to the RAM tier. */
  readonly settled = new LRUCache<string, Plan>({
    max: SOURCE_SETTLED_URLS,
    ttl: SOURCE_SETTLED_MS,
  });
  private readonly cache: SourceTools['cache'];
  private readonly releases: Listings;
  private readonly packages: IndexDigests;
  /** Lists of packages, or just their folder where the client's choice of format is unknown. */
  private readonly known: KnownIndexes;

  constructor({ cache, context }: SourceTools) {
    this.cache = cache;
    this.releases = new Listings(cache, ['InRelease', 'Release'], parseRelease);
    const open = async (index: CacheRequest): Promise<Resource | undefined> =>
      ifOk(await cache.get(index));
    this.packages = new IndexDigests(open, parsePackages, context.log);
    this.known = new KnownIndexes(context, 'apt');
  }

  async serveRelease(request: CacheRequest): Promise<Resource> {
    const resource = await this.releases.serve(request).catch(async (error) => {
      // apt turns to Release only after a 404, which is what such a repository would have said.
      const older = sibling(request, `${folderOf(request.url)}Release`, MUTABLE);
      const held = request.url.endsWith('/InRelease') && (await getHeld(this.cache, older));
      if (!held) throw error;
      held.close();
      throw new HttpError(404, 'the origin is away, and only its Release file is held');
    });
    this.settled.clear();
    if (request.url.endsWith('/Release'))
      await dropOldSignature(this.cache, resource, `${request.url}.gpg`);
    return resource;
  }

  async serveByHash(request: CacheRequest): Promise<Resource> {
    const { suite } = placeInSuite(request.url);
    return this.noted(request, await this.cache.get(this.releases.onSameMirror(request, suite)));
  }

  async serveIndex(request: CacheRequest): Promise<Resource> {
    const { suite, path } = placeInSuite(request.url);
    const digest = await this.releases.digestOfIndex(request, suite, decodePath(path));
    const resource = await this.cache.get(
      this.releases.onSameMirror(withDigest(request, digest), suite),
    );
    this.packages.distrust(request);
    return this.noted(request, resource);
  }

  async servePackage(request: CacheRequest): Promise<Resource> {
    const checked = (await within(SOURCE_INDEX_WAIT_MS, this.asListed(request))) ?? request;
    // What a private index says is for its own client alone.
    const isShared = request.policy === VERSIONED && credentialOf(request.headers) === undefined;
    if (isShared) this.settled.set(request.url, { policy: checked.policy });
    return this.cache.get(checked);
  }

  /** Remembers a list of packages that a client uses, whether whole, by hash or through patches. */
  private async noted({ url }: CacheRequest, resource: Resource): Promise<Resource> {
    const isList = PACKAGE_LISTS.includes(url.slice(folderOf(url).length));
    const list = isList ? url : /^([^?]*\/binary-[\w-]+\/)(by-hash\/|Packages\.)/.exec(url)?.[1];
    if (list && resource.status < 300) await this.known.add(list);
    this.settled.clear();
    return resource;
  }

  private async asListed(request: CacheRequest): Promise<CacheRequest | undefined> {
    // Nothing but the index tells that a package without a version in its name was replaced.
    const recheck = request.policy.freshSeconds === 0;
    for (const list of await this.known.all()) {
      for (const name of namesInList(request.url, list)) {
        const index = await this.requestForList(request, list, recheck);
        const digest = index && (await this.packages.lookup(index, name, recheck));
        if (digest)
          return this.releases.onSameMirror(withDigest(request, digest), placeInSuite(list).suite);
      }
    }
    return undefined;
  }

  private async requestForList(
    request: CacheRequest,
    list: string,
    recheck: boolean,
  ): Promise<CacheRequest | undefined> {
    const { suite, path } = placeInSuite(list);
    const listing = await this.releases.current(request, suite, recheck);
    const isFolder = list.endsWith('/');
    const paths = isFolder ? PACKAGE_LISTS.map((name) => path + name) : [path];
    for (const candidate of paths) {
      const digest = listing.get(decodePath(candidate));
      if (!digest) continue;
      const byHash = `by-hash/${digest.replace(/^\w+:/, (name) => `${name.slice(0, -1).toUpperCase()}/`)}`;
      const url = isFolder && listing.has(BY_HASH) ? list + byHash : suite + candidate;
      return this.releases.onSameMirror(sibling(request, url, { ...IMMUTABLE, digest }), suite);
    }
    return isFolder ? undefined : sibling(request, list, MUTABLE);
  }
}

function placeInSuite(url: string): { suite: string; path: string } {
  const match = IN_SUITE.exec(url);
  const suite = match?.[1] ?? match?.[3] ?? folderOf(url);
  return { suite, path: url.slice(suite.length) };
}

/** The names under which `list` might know a package. None if that is outside its repository. */
function namesInList(url: string, list: string): string[] {
  const dists = list.lastIndexOf('/dists/');
  const root = dists < 0 ? folderOf(list) : list.slice(0, dists + 1);
  if (!url.startsWith(root)) return [];
  if (dists >= 0) {
    const built = /_\d[^/_]*_([\w-]+)\.\w+$/.exec(url)?.[1] ?? 'all';
    const mayList = built === 'all' || list.includes(`/binary-${built}/`);
    return mayList ? [decodePath(url.slice(root.length))] : [];
  }
  // A flat repository's names start at whichever folder above it the client's source names.
  const folders = new URL(root).pathname.split('/').slice(1, -1);
  const names = [url.slice(root.length)];
  for (const folder of folders.reverse()) names.push(`${folder}/${names.at(-1)}`);
  return names.map(decodePath);
}
