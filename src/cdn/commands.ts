// The agent's side of `use` and `doctor`.
import { HttpError, messageOf, UserError } from '../base/errors.ts';
import type { Context } from '../context.ts';
import type { Gateway } from '../gateway/index.ts';
import { ROOT_UPSTREAM } from '../origin/index.ts';
import {
  CDN_DIAGNOSE_CALL,
  CDN_PLAN_CALL,
  type CdnDiagnosis,
  PLAN_ROUTE,
  type Plan,
} from './calls.ts';
import { addressFor, type Place } from './dns/offer.ts';
import type { CdnService } from './service.ts';

/** Some listed names have long been dead, so a few are tried. */
const HOSTS_TO_TRY = 3;
const HTTP_PORT = 80;

export function handleCommands(context: Context, gateway: Gateway, service: CdnService): void {
  const { control, config } = context;
  control.handle(CDN_PLAN_CALL, () => planOf(service));
  control.handle(CDN_DIAGNOSE_CALL, async () => {
    const { hosts, fault } = service.list;
    return {
      list: { services: hosts?.services.length ?? 0, names: hosts?.names ?? [], fault },
      members: await service.roster.afresh(),
      origin: await tryOrigins(service),
      hasResolver: config.cdn.resolver !== undefined,
      refusedHosts: [...service.refusedHosts.keys()],
    };
  });
  if (PLAN_ROUTE in config.upstreams || ROOT_UPSTREAM in config.upstreams) return;
  gateway.mount(PLAN_ROUTE, async (_request, response) => {
    const plan = await planOf(service).catch((error: unknown) => {
      throw new HttpError(503, messageOf(error));
    });
    const fields = { 'content-type': 'application/json', 'cache-control': 'no-store' };
    response.send(200, fields, JSON.stringify(plan));
  });
}

async function planOf({ list, roster }: CdnService): Promise<Plan> {
  if (!list.hosts) throw new UserError('cdn.domains has not been read yet; the log says why');
  const members = (await roster.afresh()).sort((a, b) => (a.name < b.name ? -1 : 1));
  const addressesOf = (place?: Place): string[] =>
    place ? (['ipv4', 'ipv6'] as const).flatMap((family) => addressFor(place, family) ?? []) : [];
  const caches = [...new Set(members.flatMap(({ http }) => addressesOf(http)))];
  if (caches.length === 0)
    throw new UserError('no member of this group serves the downloads; set cdn.listen first');
  const servers = members.flatMap(({ dns }) => {
    const [host] = addressesOf(dns);
    return dns && host ? { host, port: dns.port } : [];
  });
  return { names: list.hosts.names, servers, caches };
}

async function tryOrigins(service: CdnService): Promise<CdnDiagnosis['origin']> {
  const { list, uplink } = service;
  const attempt = async (host: string): Promise<NonNullable<CdnDiagnosis['origin']>> => {
    try {
      const addresses = await uplink.addressesOf(host);
      if (await service.isCacheAt(addresses, 'http', HTTP_PORT)) throw uplink.loopError(host);
      (await uplink.connect({ host, port: HTTP_PORT })).destroy();
      return { host };
    } catch (error) {
      const isLoop = error instanceof HttpError && error.status === 508;
      return { host, fault: messageOf(error), isLoop };
    }
  };
  const hosts = list.hosts?.names.filter((name) => !name.startsWith('*')) ?? [];
  const tried = await Promise.all(hosts.slice(0, HOSTS_TO_TRY).map(attempt));
  return tried.find(({ isLoop }) => isLoop) ?? tried.find(({ fault }) => !fault) ?? tried[0];
}
