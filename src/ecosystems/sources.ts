import type { Cache } from '../cache/index.ts';
import type { Context } from '../context.ts';
import { acceptsHtml, type CacheRequest, perHeaders, type Resource } from '../http/index.ts';
import type { Origin } from '../origin/index.ts';
import { ECOSYSTEMS, isLaterRoute } from './catalogue.ts';
import { plainPolicy, userKinds } from './kit/plain-policy.ts';
import { PublicFirstCache } from './kit/public-first.ts';
import { Routes } from './kit/routes.ts';
import { type SourceTools, without } from './kit/source.ts';
import { asAptSpellsIt, getInAnySpelling, hasSpellings } from './kit/spellings.ts';
import { locatePortable } from './npm/portable-route.ts';
import { withoutEmptyLogin } from './oci/login.ts';
import { locateImage } from './oci/rules.ts';
import { locateModel, modelPathIn } from './ollama/names.ts';
import { Recogniser } from './recogniser.ts';
import type { PreparedRequest, SourceRequest, Sources } from './types.ts';

/** A digest is of the file itself, not of a compressed form of it. */
const unencoded = perHeaders((headers) => Object.freeze(without(headers, ['accept-encoding'])));

export function createSources(context: Context, parts: { cache: Cache; origin: Origin }): Sources {
  const { upstreams } = context.config;
  const takenRoutes = Object.keys(upstreams).filter(isLaterRoute);
  const routes = new Routes(Object.values(upstreams), takenRoutes);
  const cache = new PublicFirstCache(parts.cache, parts.origin);
  const tools: SourceTools = { context, routes, cache, origin: parts.origin };
  const recogniser = new Recogniser(tools);
  const userKind = userKinds(context.config.sources);

  async function planLoaded(asked: SourceRequest): Promise<PreparedRequest> {
    const found = recogniser.recognise(asked);
    if (!found || found.plan) return plan(asked);
    await recogniser.load(found.ecosystem);
    return planLoaded(asked);
  }

  async function get(asked: SourceRequest, { request, serve } = plan(asked)): Promise<Resource> {
    request.signal = asked.signal;
    return serve ? serve(request) : cache.get(request);
  }

  function plan(asked: SourceRequest): PreparedRequest {
    const { url, firstByte, signal } = asked;
    const headers = withoutEmptyLogin(asked.headers);
    const { ecosystem, plan: known } = recogniser.recognise(asked) ?? {};
    if (ecosystem && !known) {
      const serve = async (): Promise<Resource> => get(asked, await planLoaded(asked));
      return { request: { url, headers, policy: {} }, direct: false, serve };
    }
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
      headers: known.headers ? { ...unencoded(headers), ...known.headers } : unencoded(headers),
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
    const getOne = known.serve ?? ((each: CacheRequest) => cache.get(each));
    return { request, direct, serve: (each) => getInAnySpelling(getOne, each, spelled) };
  }

  return {
    routeNames: new Set(Object.keys(ECOSYSTEMS)),
    takenRoutes,
    locate(pathAndQuery, userAgent = '') {
      const [, route = '', rest = ''] = /^\/([^/?]*)\/?(.*)$/s.exec(pathAndQuery) ?? [];
      const model = modelPathIn(route, rest, userAgent);
      if (model !== undefined)
        return { source: 'ollama', url: locateModel(model, routes, context.config) };
      if (route === 'v2') return { source: route, url: locateImage(rest, routes, context.config) };
      const portable = route === 'npm' ? locatePortable(rest, routes) : undefined;
      if (portable) return { source: `${route} ${portable.mount}`, url: portable.url };
      const { url, digests } = routes.follow(rest);
      return { source: [route, ...digests].join(' '), url };
    },
    plan,
    planLoaded,
    async answerPost(write) {
      const { method, url, source = '', headers, askedUrl } = write;
      if (method !== 'POST' || !askedUrl || !ECOSYSTEMS[source]?.readsByPost) return write;
      await recogniser.load(source);
      const asked = { url, source, headers, agentUrl: new URL(askedUrl).origin };
      return recogniser.recognise(asked)?.plan?.answerPost?.(write) ?? write;
    },
    followPins(pinnedDigest) {
      tools.pinnedDigest = pinnedDigest;
    },
    get,
  };
}
