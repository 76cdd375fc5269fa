// The three ports, for an agent that has a list.
import type { Socket } from 'node:net';
import { networkInterfaces } from 'node:os';
import { LRUCache } from 'lru-cache';
import { HttpError, messageOf } from '../base/errors.ts';
import type { Context } from '../context.ts';
import { RefusalLog } from '../gateway/index.ts';
import { authorityOf, type Endpoint, parseHttpUrl } from '../http/index.ts';
import { ThisMachine } from '../origin/index.ts';
import { Answers } from './dns/answers.ts';
import { allAddressesOf, type Offer, placeOf } from './dns/offer.ts';
import { Roster } from './dns/roster.ts';
import { answerDatagrams, answerStream } from './dns/transport.ts';
import { itemNameOf } from './files/naming.ts';
import { Front } from './front.ts';
import { REFUSED_HOSTS } from './limits.ts';
import type { KnownHost } from './list/hosts.ts';
import type { ListKeeper } from './list/keeper.ts';
import { Ports } from './ports.ts';
import type { CdnParts } from './start.ts';
import { passTlsThrough } from './tls/pass-through.ts';
import type { Uplink } from './uplink.ts';

const HTTPS_PORT = 443;

export class CdnService {
  readonly roster: Roster;
  readonly refusedHosts = new LRUCache<string, true>({ max: REFUSED_HOSTS });
  private readonly ports: Ports;
  private readonly refusals: RefusalLog;
  private readonly machine = new ThisMachine();

  constructor(
    private readonly context: Context,
    private readonly parts: CdnParts,
    readonly list: ListKeeper,
    readonly uplink: Uplink,
  ) {
    this.ports = new Ports(context);
    this.refusals = new RefusalLog(context.log, 'a redirected download');
    this.roster = new Roster(parts.group, parts.peers, () => this.offer());
  }

  async start(): Promise<void> {
    const { context, parts, ports, list, uplink } = this;
    const { gateway, telemetry } = parts;
    await list.start();
    const front = new Front(context, { ...parts, uplink, admit: (host) => this.admit(host) });
    const answers = new Answers({
      hosts: () => list.hosts,
      offers: () => this.roster.current(),
      allows: (asker) => gateway.admission.judge(asker)?.status !== 403,
    });
    const serve = gateway.receiveFor((request, response) => front.serve(request, response));
    await ports.listen('listen', serve);
    await ports.listen('tls_listen', (socket) => {
      if (this.isAdmitted(socket)) passTlsThrough(socket, (name) => this.connectSecurely(name));
    });
    await ports.listen('dns_listen', (socket) => {
      if (this.isAdmitted(socket)) void answerStream(socket, answers);
    });
    const datagrams = await ports.bindBeside('dns_listen');
    if (datagrams) answerDatagrams(datagrams, answers);
    gateway.aliasOf = (typed) => {
      const url = parseHttpUrl(typed);
      const host = url && list.hosts?.find(url.hostname);
      return host && itemNameOf(url, host);
    };
    const places = Object.entries(ports.bound).map(([key, at]) => [key, authorityOf(at)]);
    for (const [key, place] of places) context.log.info(`cdn.${key} is open on ${place}`);
    telemetry.addState('cdn', () => ({
      ...Object.fromEntries(places),
      services: list.hosts?.services.length ?? 0,
      names: list.hosts?.names.length ?? 0,
    }));
  }

  async stop(): Promise<void> {
    this.ports.close();
    await this.list.stop();
  }

  private admit(name: string): KnownHost {
    const { hosts } = this.list;
    if (!hosts) throw new HttpError(503, 'cdn.domains has not been read yet; the log says why');
    const host = hosts.find(name);
    if (host) return host;
    const shown = name.slice(0, 253).replace(/[^\w.-]/g, '?');
    const refusal = `${shown} is not a host in cdn.domains, and this port serves no other`;
    this.refusedHosts.set(shown, true);
    this.refusals.note(refusal);
    throw new HttpError(403, refusal);
  }

  private isAdmitted(socket: Socket): boolean {
    socket.on('error', () => undefined);
    const refusal = this.parts.gateway.admission.onConnection(socket);
    if (refusal) {
      this.refusals.note(refusal.message);
      socket.destroy();
    }
    return !socket.destroyed;
  }

  /** A TLS client cannot be told why it fails, so the log is. */
  private async connectSecurely(name: string): Promise<Socket> {
    this.admit(name);
    const host = name.toLowerCase();
    try {
      // No header can mark a hello as ours, so a loop must show in the address.
      const addresses = await this.uplink.addressesOf(host).catch(() => []);
      if (await this.isCacheAt(addresses, 'tls', HTTPS_PORT)) throw this.uplink.loopError(host);
      return await this.uplink.connect({ host, port: HTTPS_PORT });
    } catch (error) {
      this.refusals.note(messageOf(error));
      throw error;
    }
  }

  /** Whether a member takes such connections at one of these addresses. */
  async isCacheAt(addresses: string[], kind: 'http' | 'tls', port: number): Promise<boolean> {
    const own = this.ports.bound[kind === 'tls' ? 'tls_listen' : 'listen'];
    if (own?.port === port && addresses.some((each) => this.machine.reaches(each, own.host)))
      return true;
    return (await this.roster.current())
      .flatMap((offer) => (offer[kind]?.port === port ? allAddressesOf(offer[kind]) : []))
      .some((each) => addresses.includes(each));
  }

  private offer(): Offer {
    const { group, telemetry } = this.parts;
    const { listen, tls_listen, dns_listen } = this.ports.bound;
    const interfaces = Object.values(networkInterfaces());
    const place = (bound?: Endpoint) => bound && placeOf(bound, group.view().self.host, interfaces);
    return {
      http: place(listen),
      tls: place(tls_listen),
      dns: place(dns_listen),
      services: this.list.hosts?.services.map(({ name }) => name) ?? [],
      utilization: telemetry.load().utilization,
    };
  }
}
