import type { CacheRequest, Resource } from '../../http/index.ts';
import { DigestTable, digestOf } from '../kit/indexes/digest-table.ts';
import { getNewestHeld } from '../kit/indexes/held-indexes.ts';
import { IndexDigests, withDigest } from '../kit/indexes/index-digests.ts';
import { Links } from '../kit/links.ts';
import type { Chunks } from '../kit/parse/decompress.ts';
import { editJson, isJsonObject, type JsonObject } from '../kit/parse/json.ts';
import { ifOk, isJson, sibling } from '../kit/responses.ts';
import { decoded, getDocument, rewrittenOnce } from '../kit/rewriting.ts';
import {
  decodePath,
  header,
  IMMUTABLE,
  linkedPolicy,
  MUTABLE,
  type RoutedRequest,
  type Source,
  type SourceTools,
} from '../kit/source.ts';
import { digestInIntegrity } from './integrity.ts';

const SHORT_FORM = 'application/vnd.npm.install-v1+json';
/** A registry has two documents for a package, and clients have many ways to ask for each. */
const FORMS = {
  short: `${SHORT_FORM}; q=1.0, application/json; q=0.8, */*`,
  full: 'application/json',
};
const DISTS = [['versions', '*', 'dist'], ['dist']];
const TARBALL = /^(.*?\/)(@[^/]+\/)?([^/]+)\/-\/(?:@[^/]+\/)?\3-\d+\.\d+\.\d+[^/]*\.tgz$/;
/** How Yarn 2 and later first ask for a scoped tarball. */
const ESCAPED_SCOPE = /(\/@[^/]+)%2f(?=[^/]+\/-\/)/i;
/** Yarn 2 and later go by the name of their HTTP library. */
const OMITS_USUAL_LINKS = /^(pnpm\/|got\b|yarn\/(?![01]\.))/;

export function npmSource({ cache, context, routes }: SourceTools): Source {
  const digests = new IndexDigests(newestHeld, learnDigests, context.log);

  /** Never from the origin: `npm ci` needs no documents, and should not have to wait for them. */
  function newestHeld(document: CacheRequest): Promise<Resource | undefined> {
    return getNewestHeld(cache, [inForm(document, 'short'), inForm(document, 'full')]);
  }

  async function serveTarball(request: CacheRequest, document: string): Promise<Resource> {
    const listed = await digests.lookup(sibling(request, document, MUTABLE), nameOf(request.url));
    // npm says what its lock file expects, which shows when a version has been published again.
    const expected = digestInIntegrity(request.headers['pacote-integrity']);
    const isDisputed = expected !== listed && expected?.split(':')[0] === listed?.split(':')[0];
    if (isDisputed) return cache.get({ ...request, policy: linkedPolicy(expected) });
    return cache.get(withDigest(request, listed ?? expected));
  }

  /** Shares the copy that other clients have, and that pins hold, unless that form cannot be had. */
  async function serveEscaped(
    request: CacheRequest,
    url: string,
    document: string,
  ): Promise<Resource> {
    const usual = await serveTarball({ ...request, url }, document).then(ifOk, () => undefined);
    return usual ?? serveTarball(request, document);
  }

  async function serveDocument(request: CacheRequest, routed: RoutedRequest): Promise<Resource> {
    const resource = await getDocument(cache, request);
    // A static mirror may give its documents no useful type, but a client says what it expects.
    const isExpected = header(routed.headers, 'accept').includes('json');
    const isUntyped = /^(|text\/plain.*|application\/octet-stream)$/.test(
      header(resource.headers, 'content-type'),
    );
    if (resource.status !== 200 || !(isJson(resource) || (isExpected && isUntyped)))
      return decoded(resource);
    const links = new Links(routes, 'npm', routed, request.url);
    digests.distrust(request);
    const reader = `${links.reader} ${omitsUsualLinks(routed)}`;
    return rewrittenOnce(cache, request, resource, reader, async function* (chunks) {
      const table = new DigestTable();
      yield* editJson(chunks, DISTS, (dist) => {
        const url = links.resolve(dist.tarball);
        if (!url) return;
        const digest = digestOfDist(dist);
        // A plain link suits lock files. It is enough wherever a tarball's URL names its document.
        const isPlain = documentOf(url.href) === request.url;
        if (digest && isPlain) table.add(nameOf(url.href), digest);
        dist.tarball = routed.mount
          ? (portableLink(url, request.url, routed) ?? dist.tarball)
          : links.viaAgent(url, digest && !isPlain ? [digest] : []);
        // npm asks its registry's host for this link's path alone, so the route has to be in it.
        const attestations = isJsonObject(dist.attestations) ? dist.attestations : {};
        const proof = links.resolve(attestations.url);
        if (proof) attestations.url = links.viaAgent(new URL(proof.pathname, request.url));
      });
      digests.remember(request, resource, table);
    });
  }

  return (routed) => {
    const { url, path, headers, named, linkDigests } = routed;
    if (linkDigests.length > 0) return { policy: linkedPolicy(linkDigests[0]) };
    const document = documentOf(url);
    if (document) return { policy: IMMUTABLE, serve: (request) => serveTarball(request, document) };
    const unescaped = url.replace(ESCAPED_SCOPE, '$1/');
    const listedIn = unescaped === url ? undefined : documentOf(unescaped);
    if (listedIn)
      return { policy: IMMUTABLE, serve: (request) => serveEscaped(request, unescaped, listedIn) };
    const wantsShort = header(headers, 'accept').includes(SHORT_FORM);
    const isNpm =
      named ||
      wantsShort ||
      headers['pacote-req-type'] === 'packument' ||
      headers['npm-command'] !== undefined;
    if (!isNpm || path.includes('/-/') || /\.(tgz|tar|gz)$/.test(path)) return undefined;
    // The client edits this document and sends it back, so it must be the registry's own, and new.
    if (/[?&]write=true/.test(url)) return { policy: {}, headers: { 'cache-control': 'no-store' } };
    const form = inForm({ url, headers: {}, policy: MUTABLE }, wantsShort ? 'short' : 'full');
    return {
      ...form,
      url: url.replace(/(\/@[^/]+?)(?:\/|%2F)([^/?]+)$/, '$1%2f$2'),
      serve: (request) => serveDocument(request, routed),
    };
  };
}

function inForm(request: CacheRequest, form: keyof typeof FORMS): CacheRequest {
  const headers = { ...request.headers, accept: FORMS[form], 'accept-encoding': 'gzip' };
  return { ...request, headers, policy: { ...request.policy, variant: form } };
}

/** The URL of the document that lists a tarball. */
function documentOf(url: string): string | undefined {
  if (!url.endsWith('.tgz') || url.includes('?')) return undefined;
  const [, registry, scope = '', name] = TARBALL.exec(url) ?? [];
  return name && `${registry}${scope.replace('/', '%2f')}${name}`;
}

function nameOf(tarballUrl: string): string {
  return decodePath(tarballUrl.slice(tarballUrl.lastIndexOf('/') + 1));
}

function digestOfDist({ integrity, shasum }: JsonObject): string | undefined {
  return digestInIntegrity(integrity) ?? digestOf('sha1', shasum);
}

/**
 * A tarball's link on the portable route, if it is to change. npm sends the registry's own link to
 * the agent by itself. pnpm and Yarn 2 and later do not, but they leave a link out of their lock
 * file if it is the usual one under their registry.
 */
function portableLink(tarball: URL, document: string, routed: RoutedRequest): string | undefined {
  const [, registry = '', scope = '', name] = TARBALL.exec(tarball.href) ?? [];
  const path = tarball.href.slice(registry.length);
  const isUsual =
    documentOf(tarball.href) === document && path.startsWith(`${scope}${name}/-/${name}-`);
  return isUsual && omitsUsualLinks(routed)
    ? `${routed.agentUrl}${routed.mount}${path}`
    : undefined;
}

function omitsUsualLinks({ mount, headers }: RoutedRequest): boolean {
  return mount !== undefined && OMITS_USUAL_LINKS.test(header(headers, 'user-agent'));
}

async function learnDigests(chunks: Chunks, table: DigestTable): Promise<void> {
  const reading = editJson(chunks, DISTS, (dist) => {
    const digest = digestOfDist(dist);
    if (digest && typeof dist.tarball === 'string') table.add(nameOf(dist.tarball), digest);
  });
  while (!(await reading.next()).done);
}
