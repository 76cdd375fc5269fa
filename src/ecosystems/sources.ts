import type { Cache } from '../cache/index.ts';
import type { Context } from '../context.ts';
import { acceptsHtml, type CacheRequest } from '../http/index.ts';
import type { Origin } from '../origin/index.ts';
import { apkSource } from './apk/rules.ts';
import { aptSource } from './apt/rules.ts';
import { dnfSource } from './dnf/rules.ts';
import { goSource } from './go/rules.ts';
import { huggingFaceSource } from './hugging-face/rules.ts';
import { plainPolicy, userKinds } from './kit/plain-policy.ts';
import { PublicFirstCache } from './kit/public-first.ts';
import { Routes } from './kit/routes.ts';
import {
  type Plan,
  type RoutedRequest,
  type Source,
  type SourceTools,
  without,
  withoutQuery,
} from './kit/source.ts';
import { asAptSpellsIt, getInAnySpelling, hasSpellings } from './kit/spellings.ts';
import { SOURCE_PATH_MAX_CHARS } from './limits.ts';
import { locatePortable } from './npm/portable-route.ts';
import { npmSource } from './npm/rules.ts';
import { withoutEmptyLogin } from './oci/login.ts';
import { locateImage, ociSource } from './oci/rules.ts';
import { pacmanSource } from './pacman/rules.ts';
import { pypiSource } from './pypi/rules.ts';
import type { PreparedRequest, SourceRequest, Sources } from './types.ts';

/** By the name of their route. */
const SOURCES: Record<string, (tools: SourceTools) => Source> = {
  apt: aptSource,
  v2: ociSource,
  npm: npmSource,
  pypi: pypiSource,
  hf: huggingFaceSource,
  apk: apkSource,
  dnf: dnfSource,
  pacman: pacmanSource,
  go: goSource,
};

export function createSources(context: Context, parts: { cache: Cache; origin: Origin }): Sources {
  const routes = new Routes(Object.values(context.config.upstreams));
  const cache = new PublicFirstCache(parts.cache, parts.origin);
  const tools: SourceTools = { context, routes, cache, origin: parts.origin };
  const sources = new Map(Object.entries(SOURCES).map(([name, create]) => [name, create(tools)]));
  const userKind = userKinds(context.config.sources);

  function recognise(asked: SourceRequest): [name: string, plan: Plan] | undefined {
    const bare = withoutQuery(asked.url);
    const path = bare.slice(bare.indexOf('/', 'https://'.length));
    if (path.length > SOURCE_PATH_MAX_CHARS) return undefined;
    const [route, ...details] = asked.source?.split(' ') ?? [];
    const mount = details[0]?.startsWith('/') ? details[0] : undefined;
    const linkDigests = mount ? [] : details;
    const { url, headers, agentUrl, proxied } = asked;
    const named = route !== undefined;
    const routed: RoutedRequest = {
      url,
      headers,
      agentUrl,
      proxied,
      path,
      named,
      linkDigests,
      mount,
    };
    for (const name of route === undefined ? sources.keys() : [route]) {
      const plan = sources.get(name)?.(routed);
      if (plan) return [name, plan];
    }
    return undefined;
  }

  function plan(asked: SourceRequest): PreparedRequest {
    const { url, firstByte, signal } = asked;
    const headers = withoutEmptyLogin(asked.headers);
    const [ecosystem, known] = recognise(asked) ?? [];
    let policy = known?.policy ?? plainPolicy(url, headers);
    const kind = userKind(url);
    if (kind && known) policy = { ...policy, kind, freshSeconds: 0 };
    else if (kind) policy = { content: policy.content, kind, followRedirects: true };
    // A browser may be after a directory listing, or has to be shown the portal.
    if (policy.content === 'file' && acceptsHtml(headers))
      policy = { ...policy, content: 'download' };
    if (!known) return { request: { url, headers, firstByte, signal, policy }, direct: true };
    const request = {
      url: known.url ?? url,
      // A digest is of the file itself, not of a compressed form of it.
      headers: Object.assign(without(headers, ['accept-encoding']), known.headers),
      firstByte,
      signal,
      ecosystem,
      policy,
    };
    const direct = !known.serve;
    const isPackage = known.policy.sameForAll && ecosystem !== 'v2';
    if (!isPackage || !hasSpellings(request.url)) return { request, direct, serve: known.serve };
    const spelled = request.url;
    if (ecosystem === 'apt') request.url = asAptSpellsIt(spelled);
    const get = known.serve ?? ((each: CacheRequest) => cache.get(each));
    return { request, direct, serve: (each) => getInAnySpelling(get, each, spelled) };
  }

  return {
    routeNames: new Set(sources.keys()),
    locate(pathAndQuery) {
      const [, route = '', rest = ''] = /^\/([^/?]*)\/?(.*)$/s.exec(pathAndQuery) ?? [];
      if (route === 'v2') return { source: route, url: locateImage(rest, routes, context.config) };
      const portable = route === 'npm' ? locatePortable(rest, routes) : undefined;
      if (portable) return { source: `${route} ${portable.mount}`, url: portable.url };
      const { url, digests } = routes.follow(rest);
      return { source: [route, ...digests].join(' '), url };
    },
    plan,
    followPins(pinnedDigest) {
      tools.pinnedDigest = pinnedDigest;
    },
    async get(asked, { request, serve } = plan(asked)) {
      request.signal = asked.signal;
      return serve ? serve(request) : cache.get(request);
    },
  };
}
