import { perHeaders } from '../http/index.ts';
import { readUpstreams } from '../origin/index.ts';
import { ECOSYSTEMS, isLaterRoute } from './catalogue.ts';
import {
  type Plan,
  type RoutedRequest,
  type Source,
  type SourceTools,
  withoutQuery,
} from './kit/source.ts';
import { SOURCE_PATH_MAX_CHARS } from './limits.ts';
import type { SourceRequest } from './types.ts';

/** Without a plan, the ecosystem has to be loaded and the request shown again. */
type Recognised = { ecosystem: string; plan?: Plan };

const ENTRIES = Object.entries(ECOSYSTEMS);
/** One test, so that a URL of no ecosystem costs the same however many there are. */
const ANY_SHAPE = new RegExp(ENTRIES.flatMap(([, { shape }]) => shape?.source ?? []).join('|'));
/** The ecosystems whose clients a request's headers name. Those on a connection mostly recur. */
const clientsIn = perHeaders((headers) =>
  ENTRIES.filter(([, { isClient }]) => isClient?.(headers)),
);

/** Finds the ecosystem that a request belongs to, and holds the rules of those in use. */
export class Recogniser {
  private readonly loaded = new Map<string, Source>();
  /** What the URLs start with of upstreams that have a later route's name. */
  private readonly keptAsTheyWere: string[];

  constructor(private readonly tools: SourceTools) {
    const upstreams = [...readUpstreams(tools.context.config.upstreams)];
    this.keptAsTheyWere = upstreams.flatMap(([name, { base }]) => (isLaterRoute(name) ? base : []));
  }

  async load(ecosystem: string): Promise<void> {
    const create = await ECOSYSTEMS[ecosystem]?.load();
    if (create && !this.loaded.has(ecosystem)) this.loaded.set(ecosystem, create(this.tools));
  }

  recognise(asked: SourceRequest): Recognised | undefined {
    const { url, headers, source } = asked;
    const bare = withoutQuery(url);
    const path = bare.slice(bare.indexOf('/', 'https://'.length));
    if (path.length > SOURCE_PATH_MAX_CHARS) return undefined;
    if (source !== undefined) {
      const [route = '', ...details] = source.split(' ');
      // A pin may come from a newer agent, which knows more routes.
      return Object.hasOwn(ECOSYSTEMS, route) ? this.show(route, asked, path, details) : undefined;
    }
    const clients = clientsIn(headers);
    for (const entry of ANY_SHAPE.test(path) ? ENTRIES : clients) {
      const [name, { shape }] = entry;
      if (!clients.includes(entry) && !shape?.test(path)) continue;
      if (this.keptAsTheyWere.some((base) => url.startsWith(base) && isLaterRoute(name))) continue;
      const found = this.show(name, asked, path, []);
      if (found) return found;
    }
    return undefined;
  }

  private show(
    ecosystem: string,
    { url, headers, agentUrl, proxied, source }: SourceRequest,
    path: string,
    details: string[],
  ): Recognised | undefined {
    const rules = this.loaded.get(ecosystem);
    if (!rules) return { ecosystem };
    const mount = details[0]?.startsWith('/') ? details[0] : undefined;
    const routed: RoutedRequest = {
      url,
      headers,
      agentUrl,
      proxied,
      path,
      named: source !== undefined,
      linkDigests: mount ? [] : details,
      mount,
    };
    const plan = rules(routed);
    return plan && { ecosystem, plan };
  }
}
