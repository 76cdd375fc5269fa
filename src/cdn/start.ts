import type { Stoppable } from '../base/async/stoppable.ts';
import { UserError } from '../base/errors.ts';
import type { Cache, Traffic } from '../cache/index.ts';
import type { Context } from '../context.ts';
import type { Gateway } from '../gateway/index.ts';
import type { Group } from '../group/index.ts';
import type { Lookup, Origin } from '../origin/index.ts';
import type { Peers } from '../peer/index.ts';
import type { Telemetry } from '../telemetry/index.ts';
import { handleCommands } from './commands.ts';
import { Fetcher } from './files/fetcher.ts';
import { ListKeeper } from './list/keeper.ts';
import { CdnService } from './service.ts';
import { Uplink } from './uplink.ts';

export interface CdnParts {
  cache: Cache;
  traffic: Traffic;
  origin: Origin;
  gateway: Gateway;
  group: Pick<Group, 'view'>;
  peers: Peers;
  telemetry: Telemetry;
}

export interface RunningCdn extends Stoppable {
  fetch: Origin['fetch'];
  /** Undefined for a name that the network's resolver gives the real address of. */
  lookUpListed(host: string): ReturnType<Lookup> | undefined;
}

/** Without `cdn.domains` it opens no port, and only fetches for other members. */
export async function startCdn(context: Context, parts: CdnParts): Promise<RunningCdn> {
  const { domains, listen, tls_listen, dns_listen, resolver } = context.config.cdn;
  if (!domains && (listen || tls_listen || dns_listen)) {
    throw new UserError(
      'cdn.domains is not set, so no host could be served; name a folder or URL in the format of uklans/cache-domains',
      2,
    );
  }
  const list = domains ? new ListKeeper(context, domains) : undefined;
  const uplink = new Uplink(context, parts);
  const fetcher = new Fetcher(uplink, parts.origin, () => list?.hosts);
  const service = list && new CdnService(context, parts, list, uplink);
  const stop = async (): Promise<void> => {
    await service?.stop();
    await uplink.stop();
  };
  try {
    await service?.start();
  } catch (error) {
    await stop();
    throw error;
  }
  if (service) handleCommands(context, parts.gateway, service);
  return {
    fetch: (request) => fetcher.fetch(request),
    lookUpListed: (host) => (resolver && list?.hosts?.find(host) ? uplink.lookUp(host) : undefined),
    stop,
  };
}
