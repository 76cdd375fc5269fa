import type { Cache } from '../cache/index.ts';
import type { Context } from '../context.ts';
import type { CacheRequest, UrlPolicy } from '../http/index.ts';
import type { Origin } from '../origin/index.ts';
import { apkSource } from './apk/rules.ts';
import { aptSource } from './apt/rules.ts';
import { dnfSource } from './dnf/rules.ts';
import { goSource } from './go/rules.ts';
import { huggingFaceSource } from './hugging-face/rules.ts';
import { compilePattern } from './kit/patterns.ts';
import { Routes } from './kit/routes.ts';
import {
  type Ask,
  IMMUTABLE,
  MUTABLE,
  type Plan,
  type Source,
  type SourceTools,
  without,
  withoutQuery,
} from './kit/source.ts';
import { SOURCE_PATH_MAX_CHARS } from './limits.ts';
import { locatePortable } from './npm/portable-route.ts';
import { npmSource } from './npm/rules.ts';
import { locateImage, ociSource } from './oci/rules.ts';
import { pacmanSource } from './pacman/rules.ts';
import { pypiSource } from './pypi/rules.ts';
import type { SourceRequest, Sources } from './types.ts';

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
  const tools = { context, routes, ...parts };
  const sources = new Map(Object.entries(SOURCES).map(([name, create]) => [name, create(tools)]));
  const userPolicy = userPolicies(context.config.sources);

  function recognise(asked: SourceRequest): [name: string, plan: Plan] | undefined {
    const bare = withoutQuery(asked.url);
    const path = bare.slice(bare.indexOf('/', 'https://'.length));
    if (path.length > SOURCE_PATH_MAX_CHARS) return undefined;
    const [route, ...details] = asked.source?.split(' ') ?? [];
    const mount = details[0]?.startsWith('/') ? details[0] : undefined;
    const linkDigests = mount ? [] : details;
    const { url, headers, agentUrl, proxied } = asked;
    const named = route !== undefined;
    const ask: Ask = { url, headers, agentUrl, proxied, path, named, linkDigests, mount };
    for (const name of route === undefined ? sources.keys() : [route]) {
      const plan = sources.get(name)?.(ask);
      if (plan) return [name, plan];
    }
    return undefined;
  }

  function prepare(asked: SourceRequest): { request: CacheRequest; serve?: Plan['serve'] } {
    const { url, headers, firstByte, signal } = asked;
    const [ecosystem, plan] = recognise(asked) ?? [];
    const chosen = userPolicy(url);
    if (!plan) return { request: { url, headers, firstByte, signal, policy: chosen ?? {} } };
    const request = {
      url: plan.url ?? url,
      // A digest is of the file itself, not of a compressed form of it.
      headers: Object.assign(without(headers, ['accept-encoding']), plan.headers),
      firstByte,
      signal,
      ecosystem,
      policy: chosen ? { ...plan.policy, kind: chosen.kind, freshSeconds: 0 } : plan.policy,
    };
    return { request, serve: plan.serve };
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
    plan(asked) {
      const { request, serve } = prepare(asked);
      return { request, direct: !serve };
    },
    async get(asked) {
      const { request, serve } = prepare(asked);
      return serve ? serve(request) : parts.cache.get(request);
    },
  };
}

function userPolicies(
  patterns: Context['config']['sources'],
): (url: string) => UrlPolicy | undefined {
  const mutable = patterns.mutable.map(compilePattern);
  const immutable = patterns.immutable.map(compilePattern);
  return (url) => {
    if (mutable.some((matches) => matches(url))) return MUTABLE;
    return immutable.some((matches) => matches(url)) ? IMMUTABLE : undefined;
  };
}
