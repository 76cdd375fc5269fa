import { networkInterfaces } from 'node:os';
import ipaddr from 'ipaddr.js';
import type makeMdns from 'multicast-dns';
import { messageOf } from '../base/errors.ts';
import type { Stoppable } from '../base/stoppable.ts';
import type { Context } from '../context.ts';
import {
  MDNS_ADDRESS_CHECK_MS,
  MDNS_ANSWER_GAP_MS,
  MDNS_DIRECT_TTL_SECONDS,
  MDNS_TTL_SECONDS,
} from './limits.ts';
import type { Gateway } from './types.ts';

const SERVICE = '_apt_proxy._tcp.local';
const ALL_SERVICES = '_services._dns-sd._udp.local';
const MDNS_PORT = 5353;

type Records = NonNullable<makeMdns.ResponseOutgoingPacket['answers']>;
export interface LocalAddress {
  name: string;
  address: string;
  internal: boolean;
}

/** The addresses at which clients can reach the gateway, among those that the config allows. */
export function addressesToAdvertise(
  listenHost: string,
  configured: readonly string[],
  local: readonly LocalAddress[],
): string[] {
  const listensOnAll = ['0.0.0.0', '::', '[::]', ''].includes(listenHost);
  return local
    .filter(({ address }) => listensOnAll || address === listenHost)
    .filter(({ name, address, internal }) =>
      configured.length > 0 ? configured.includes(address) || configured.includes(name) : !internal,
    )
    .map(({ address }) => address);
}

function localAddresses(): (LocalAddress & { cidr: string | null })[] {
  return Object.entries(networkInterfaces()).flatMap(([name, entries = []]) =>
    entries.filter(({ family }) => family === 'IPv4').map((entry) => ({ name, ...entry })),
  );
}

/** Tells apt's proxy detectors where this agent is. A failure only costs the advertisement. */
export async function advertiseAptProxy(context: Context, gateway: Gateway): Promise<Stoppable> {
  const responders = new Map<string, Stoppable>();

  /** A machine may get its address after the agent has started, or get another later. */
  async function follow(isStopping: boolean): Promise<void> {
    const local = isStopping || !context.config.sources.advertise ? [] : localAddresses();
    const wanted = addressesToAdvertise(gateway.host, context.config.interface, local);
    for (const [address, responder] of responders) {
      if (!wanted.includes(address) && responders.delete(address)) await responder.stop();
    }
    for (const { address, cidr } of local) {
      if (!wanted.includes(address) || responders.has(address)) continue;
      responders.set(address, await respondOn(cidr ?? `${address}/32`, gateway.port, context));
    }
  }

  let settled = Promise.resolve();
  const update = (isStopping = false): Promise<void> => {
    settled = settled
      .then(() => follow(isStopping))
      .catch((error) => context.log.debug(`mDNS: ${messageOf(error)}`));
    return settled;
  };
  await update();
  const timer = setInterval(update, MDNS_ADDRESS_CHECK_MS);
  return {
    stop() {
      clearInterval(timer);
      return update(true);
    },
  };
}

async function respondOn(cidr: string, port: number, context: Context): Promise<Stoppable> {
  const subnet = ipaddr.IPv4.parseCIDR(cidr);
  const address = subnet[0].toString();
  const { default: makeResponder } = await import('multicast-dns');
  const mdns = makeResponder({ interface: address, bind: '0.0.0.0' });
  // The id makes both names unique, so there is no need to probe for conflicts.
  const host = `mashcache-${context.identity.id}.local`;
  const instance = `mashcache-${context.identity.id}.${SERVICE}`;
  const records = (ttl: number): Records => [
    { type: 'PTR', name: SERVICE, ttl, data: instance },
    { type: 'SRV', name: instance, ttl, data: { target: host, port } },
    { type: 'TXT', name: instance, ttl, data: [''] },
    { type: 'A', name: host, ttl, data: address },
  ];
  const listing: Records = [
    { type: 'PTR', name: ALL_SERVICES, ttl: MDNS_TTL_SECONDS, data: SERVICE },
  ];
  const announce = (): void => mdns.respond([...records(MDNS_TTL_SECONDS), ...listing]);
  const announceSoon = throttle(announce, MDNS_ANSWER_GAP_MS);

  mdns.on('error', (error) => context.log.warn(`mDNS on ${address}: ${messageOf(error)}`));
  mdns.on('query', ({ id, questions = [] }, asker) => {
    const names = [SERVICE, ALL_SERVICES, instance, host];
    const question = questions.find(({ name }) => names.includes(name.toLowerCase()));
    if (!question) return;
    if (asker.port === MDNS_PORT) return announceSoon.run();
    // RFC 6762 section 6.7: a plain DNS client is answered directly, if it is on this link.
    if (asker.port === 0 || !ipaddr.IPv4.parse(asker.address).match(subnet)) return;
    const reply = {
      id,
      questions: [{ name: question.name, type: question.type }],
      answers: records(MDNS_DIRECT_TTL_SECONDS),
    };
    mdns.respond(reply, asker);
  });
  announceSoon.run();
  return {
    async stop() {
      announceSoon.cancel();
      mdns.removeAllListeners('query');
      // A lifetime of zero says goodbye, which matters: apt does not leave a dead proxy by itself.
      await new Promise((resolve) => mdns.respond(records(0), resolve));
      await new Promise<void>((resolve) => mdns.destroy(resolve));
    },
  };
}

/** Runs `action` at once, or at the end of the gap if it ran within the last one. */
function throttle(action: () => void, gapMs: number): { run(): void; cancel(): void } {
  let timer: NodeJS.Timeout | undefined;
  let isOwed = false;
  function run(): void {
    isOwed = timer !== undefined;
    if (isOwed) return;
    action();
    timer = setTimeout(() => {
      timer = undefined;
      if (isOwed) run();
    }, gapMs);
  }
  return { run, cancel: () => clearTimeout(timer) };
}
