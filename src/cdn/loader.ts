// All of this folder that an agent holds while it has no use for the rest.
import type { Stoppable } from '../base/async/stoppable.ts';
import { HttpError, UserError } from '../base/errors.ts';
import type { Context } from '../context.ts';
import { type Lookup, type Origin, systemLookup } from '../origin/index.ts';
import { CDN_PLAN_CALL } from './calls.ts';
import type { CdnParts, RunningCdn } from './start.ts';

/** Loads the feature when a `cdn` key is set, or when a member that has one asks this agent to fetch. */
export class CdnLoader {
  private load: (() => Promise<RunningCdn>) | undefined;
  private running: RunningCdn | undefined;

  constructor(private readonly context: Context) {}

  /** The network's resolver sends listed names to the cache, so a proxy's clients need the other too. */
  readonly lookup: Lookup = (host) => this.running?.lookUpListed(host) ?? systemLookup(host);

  readonly fetchForCdn: Origin['fetch'] = async (request) => {
    if (!this.load) throw new HttpError(503, 'this agent is starting or stopping');
    return (this.running ?? (await this.load())).fetch(request);
  };

  async start(parts: CdnParts): Promise<Stoppable> {
    const { context } = this;
    const { listen, tls_listen, dns_listen, domains } = context.config.cdn;
    let loading: Promise<RunningCdn> | undefined;
    this.load = () => {
      loading ??= import('./start.ts').then(async ({ startCdn }) => {
        this.running = await startCdn(context, parts);
        return this.running;
      });
      return loading;
    };
    if (listen || tls_listen || dns_listen || domains) await this.load();
    else context.control.handle(CDN_PLAN_CALL, refuseWhileOff);
    return {
      stop: async () => {
        this.load = undefined;
        await (await loading)?.stop();
      },
    };
  }
}

function refuseWhileOff(): never {
  throw new UserError(
    'this agent caches no downloads redirected by DNS; set cdn.domains, cdn.listen and cdn.dns_listen first',
  );
}
