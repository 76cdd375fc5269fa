import { networkInterfaces } from 'node:os';
import ipaddr from 'ipaddr.js';
import type makeMdns from 'multicast-dns';
import type { Stoppable } from '../base/async/stoppable.ts';
import { messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';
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
export const MDNS_PORT = 5353;

export type Records = NonNullable<makeMdns.ResponseOutgoingPacket['answers']>;

/** The mDNS socket of one of this machine's addresses. */
export interface MdnsLink {
  mdns: makeMdns.MulticastDNS;
  address: string;
  /** Whether a machine is in that address's subnet. The socket hears the other links too. */
  isOnLink(other: { address: string; port?: number }): boolean;
}

/** Starts answering on a link. What it returns stops that, and gives the goodbye to send. */
type Responder = (link: MdnsLink) => () => Records;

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
  const usable = local
    .filter(({ address }) => listensOnAll || address === listenHost)
    .filter(({ name, address, internal }) =>
      configured.length > 0 ? configured.includes(address) || configured.includes(name) : !internal,
    );
  const isLastResort = ({ address }: LocalAddress): boolean => address.startsWith('169.254.');
  return usable
    .filter((a) => !isLastResort(a) || usable.every((b) => b.name !== a.name || isLastResort(b)))
    .map(({ address }) => address);
}

function localAddresses(): (LocalAddress & { cidr: string | null })[] {
  return Object.entries(networkInterfaces()).flatMap(([name, entries = []]) =>
    entries.filter(({ family }) => family === 'IPv4').map((entry) => ({ name, ...entry })),
  );
}

/** Keeps a responder on each address that clients can reach. A failure only costs its answers. */
export async function onEachLink(
  context: Context,
  gateway: Gateway,
  respond: Responder,
): Promise<Stoppable> {
  const responders = new Map<string, Stoppable>();

  /** A machine may get its address after the agent has started, or get another later. */
  async function follow(isStopping: boolean): Promise<void> {
    const local = isStopping ? [] : localAddresses();
    const wanted = addressesToAdvertise(gateway.host, context.config.interface, local);
    for (const [address, responder] of responders) {
      if (!wanted.includes(address) && responders.delete(address)) await responder.stop();
    }
    for (const { address, cidr } of local) {
      if (!wanted.includes(address) || responders.has(address)) continue;
      responders.set(address, await openLink(cidr ?? `${address}/32`, respond, context.log));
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

async function openLink(cidr: string, respond: Responder, log: Log): Promise<Stoppable> {
  const subnet = ipaddr.IPv4.parseCIDR(cidr);
  const address = subnet[0].toString();
  const { default: makeResponder } = await import('multicast-dns');
  const mdns = makeResponder({ interface: address, bind: '0.0.0.0' });
  mdns.on('error', (error) => log.warn(`mDNS on ${address}: ${messageOf(error)}`));
  const isOnLink: MdnsLink['isOnLink'] = (other) =>
    other.port !== 0 && ipaddr.IPv4.parse(other.address).match(subnet);
  const stop = respond({ mdns, address, isOnLink });
  return {
    async stop() {
      mdns.removeAllListeners('query').removeAllListeners('response');
      const goodbye = stop();
      if (goodbye.length > 0) await new Promise((resolve) => mdns.respond(goodbye, resolve));
      await new Promise<void>((resolve) => mdns.destroy(resolve));
    },
  };
}

/** Tells apt's proxy detectors where this agent is. */
export async function advertiseAptProxy(context: Context, gateway: Gateway): Promise<Stoppable> {
  if (!context.config.sources.advertise) return { stop: async () => undefined };
  return onEachLink(context, gateway, (link) => answerApt(link, context.identity.id, gateway.port));
}

function answerApt({ mdns, address, isOnLink }: MdnsLink, id: string, port: number): () => Records {
  // The id makes both names unique, so there is no need to probe for conflicts.
  const host = `mashcache-${id}.local`;
  const instance = `mashcache-${id}.${SERVICE}`;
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

  mdns.on('query', ({ id, questions = [] }, asker) => {
    const names = [SERVICE, ALL_SERVICES, instance, host];
    const question = questions.find(({ name }) => names.includes(name.toLowerCase()));
    if (!question) return;
    if (asker.port === MDNS_PORT) return announceSoon.run();
    // RFC 6762 section 6.7: a plain DNS client is answered directly, if it is on this link.
    if (!isOnLink(asker)) return;
    const reply = {
      id,
      questions: [{ name: question.name, type: question.type }],
      answers: records(MDNS_DIRECT_TTL_SECONDS),
    };
    mdns.respond(reply, asker);
  });
  announceSoon.run();
  return () => {
    announceSoon.cancel();
    // A lifetime of zero says goodbye, which matters: apt does not leave a dead proxy by itself.
    return records(0);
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
