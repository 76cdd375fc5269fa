import * as v from 'valibot';
import { shortHash } from '../../base/bytes/sha256.ts';
import type { Context } from '../../context.ts';
import type { Group, Member } from '../../group/index.ts';
import { clientUrl, parseAddress } from '../../http/index.ts';
import { ROOT_UPSTREAM, ThisMachine } from '../../origin/index.ts';
import type { Peers } from '../../peer/index.ts';
import { Admission } from '../admission.ts';
import { PAC_ASK_MS, PAC_MAX_AGE_SECONDS, PAC_PROXIES } from '../limits.ts';
import type { Gateway } from '../types.ts';

const FILE_NAMES = ['proxy.pac', 'wpad.dat'];

/** Where the receiver listens, if it would serve this client. */
const SERVES = {
  name: 'gateway.serves',
  args: v.object({ client: v.string() }),
  value: v.object({ at: v.optional(v.object({ host: v.string(), port: v.number() })) }),
};

/**
 * In the JavaScript of 1999, which is all that some engines run. What an agent would refuse goes
 * directly, because a client falls back only when a proxy does not answer at all.
 */
export function proxyConfig(authorities: string[]): string {
  const route = [...authorities.map((authority) => `PROXY ${authority}`), 'DIRECT'].join('; ');
  return String.raw`function FindProxyForURL(url, host) {
  var isPlainHttp = /^http:\/\/[^\/:]+(:80)?(\/|$)/i.test(url);
  if (!isPlainHttp || isPlainHostName(host) || /\.local\.?$/i.test(host)) return "DIRECT";
  var isPrivate = /^(0|10|127|169\.254|172\.(1[6-9]|2\d|3[01])|192\.168|100\.(6[4-9]|[7-9]\d|1[01]\d|12[0-7]))\./;
  if (isPrivate.test(dnsResolve(host) || "")) return "DIRECT";
  return ${JSON.stringify(route)};
}
`;
}

/** Mounts the proxy auto-config file, unless an upstream has its path. */
export function serveProxyConfig(
  { config }: Context,
  { gateway, group, peers }: { gateway: Gateway; group: Pick<Group, 'view'>; peers: Peers },
): void {
  const rules = new Admission(config.clients, new ThisMachine());
  peers.handle(SERVES, ({ client }) => {
    const address = parseAddress(client);
    const isServed = address && !rules.judge(address);
    return { value: isServed ? { at: { host: gateway.host, port: gateway.port } } : {} };
  });

  async function authorityFor(client: string, member: Member): Promise<string[]> {
    const reply = await peers.call(member, SERVES, { client }, PAC_ASK_MS).catch(() => undefined);
    const authority = reply?.value.at && clientUrl(reply.value.at, member.host).slice(7);
    const isLoopback = (host: string): boolean => /^(127\.|localhost|\[?::1\b)/.test(host);
    return authority && (isLoopback(client) || !isLoopback(authority)) ? [authority] : [];
  }

  for (const name of FILE_NAMES) {
    if (name in config.upstreams || ROOT_UPSTREAM in config.upstreams) continue;
    gateway.mount(name, async ({ socket }, response) => {
      const client = `${parseAddress(socket.remoteAddress ?? '')}`;
      const { members, self } = group.view();
      // The address that it dialled is one that it can reach.
      const dialled = { ...self, host: `${parseAddress(socket.localAddress ?? '')}` };
      // Each client gets an order of its own, which spreads a classroom over the group.
      const lot = ({ id }: Member): string => shortHash(`${client} ${id}`);
      const asked = members
        .map((member) => (member.id === self.id ? dialled : member))
        .sort((a, b) => (lot(a) < lot(b) ? -1 : 1));
      const found = await Promise.all(asked.map((member) => authorityFor(client, member)));
      const text = proxyConfig(found.flat().slice(0, PAC_PROXIES));
      const fields = {
        'content-type': 'application/x-ns-proxy-autoconfig',
        'cache-control': `private, max-age=${PAC_MAX_AGE_SECONDS}`,
      };
      response.send(200, fields, text);
    });
  }
}
