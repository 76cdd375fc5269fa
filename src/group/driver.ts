import { randomInt } from 'node:crypto';
import { isIP } from 'node:net';
import { availableParallelism, totalmem } from 'node:os';
import type { Context } from '../context.ts';
import { GROUP_LABEL_BYTES } from './limits.ts';
import { meritOf } from './merit.ts';
import { suffixedName } from './names.ts';
import { Envelope } from './network/envelope.ts';
import { Gate } from './network/gate.ts';
import { isWired } from './network/interfaces.ts';
import { parseSeed, resolveSeed } from './network/seeds.ts';
import { Sockets } from './network/sockets.ts';
import { GroupProtocol, type Position } from './protocol/group-protocol.ts';
import type { Address, Card, Frame, ListedAgent } from './protocol/messages.ts';
import type { Home } from './protocol/roles/role.ts';
import type { Standing } from './types.ts';

const DEFAULT_SEED_PORT = 3143;
/** How often interfaces are looked at. It rides on the protocol's timer. */
const SURVEY_MS = 4000;
const RESOLVE_MS = 60_000;

// The protocol draws the stamps that prove freshness from this.
const secureRandom = (): number => randomInt(2 ** 47) / 2 ** 47;

function clip(label: string): string {
  const { read } = new TextEncoder().encodeInto(label, new Uint8Array(GROUP_LABEL_BYTES));
  return label.slice(0, read);
}

export interface DriverOptions {
  peerPort: number;
  home: Home | undefined;
  stock(): number;
  onChange(): void;
  /** Called once, if another running agent has this one's id and keeps it. */
  onCloned(originalHost: string): void;
}

/** Runs the group protocol on real sockets, with one timer. */
export class Driver {
  readonly sockets: Sockets;
  readonly gate: Gate;
  private readonly seeds: Address[];
  private card: Card;
  /** When another agent of the community was last heard by multicast. */
  multicastHeardAt: number | undefined;
  private readonly protocol: GroupProtocol;
  private readonly envelope: Envelope;
  private readonly standing: Standing;
  private readonly startedAt = performance.now();
  private readonly machine = { cores: availableParallelism(), memoryBytes: totalmem() };
  private seemsWired: boolean | undefined;
  private reported: Position | undefined;
  private timer: NodeJS.Timeout | undefined;
  private timerAt = Infinity;
  private surveyAt = 0;
  private resolveAt = 0;
  private extraListeners = 0;
  private hasNamesake = false;
  private isClone = false;
  private isStopped = false;

  constructor(
    private readonly context: Context,
    private readonly options: DriverOptions,
  ) {
    const { config, identity, log } = context;
    const { max_children, max_hops, multicast, multicast_port, peers } = config.group;
    const seedPort = config.peer.port || DEFAULT_SEED_PORT;
    this.seeds = [...peers, ...identity.seeds].map((seed) => parseSeed(seed, seedPort));
    this.standing = {
      diskBytes: config.disk,
      brokerPort: undefined,
      fitToLead: true,
      wired: undefined,
    };
    this.envelope = new Envelope(identity.keys);
    this.gate = new Gate(this.envelope, log);
    this.sockets = new Sockets({
      interfaces: config.interface,
      port: options.peerPort,
      multicastPort: multicast ? multicast_port : undefined,
      log,
      onDatagram: (datagram, source, isMulticast) => this.receive(datagram, source, isMulticast),
    });
    this.card = this.drawCard();
    const { home, stock } = options;
    const settings = { id: identity.id, maxChildren: max_children, maxHops: max_hops, stock };
    this.protocol = new GroupProtocol(settings, this.card, secureRandom, this.now(), home);
    this.protocol.setSeeds(this.seeds.filter(({ host }) => isIP(host)));
  }

  get position(): Position {
    return this.protocol.position;
  }

  start(): void {
    this.wake();
  }

  ownEntry(): ListedAgent {
    const { config, identity } = this.context;
    const host = this.sockets.addresses[0]?.address ?? config.interface[0] ?? '127.0.0.1';
    return { ...this.card, id: identity.id, host, udp: this.sockets.port ?? 0 };
  }

  /** Not even a DNS query may leave an agent that keeps to loopback. */
  usableSeeds(): Address[] {
    const { isConfined } = this.sockets;
    return this.seeds.filter(({ host }) => !isConfined || isIP(host) || host === 'localhost');
  }

  stockOf(id: string): number | undefined {
    return this.protocol.stockOf(id);
  }

  beckon(): void {
    this.protocol.beckon();
    this.flush();
  }

  update(standing: Partial<Standing>): void {
    const { brokerPort } = this.standing;
    Object.assign(this.standing, standing);
    if (this.isStopped) return;
    this.redraw(brokerPort !== this.standing.brokerPort);
    this.flush();
  }

  /** From now on its name ends in the start of its id. */
  takeSuffix(): void {
    this.hasNamesake = true;
    this.redraw(true);
    this.flush();
  }

  /** Keeps the multicast socket open, whatever the role, until `task` ends. */
  whileListening<Result>(task: () => Promise<Result>): Promise<Result> {
    this.extraListeners++;
    this.flush();
    return task().finally(() => {
      this.extraListeners--;
      this.flush();
    });
  }

  stop(): void {
    if (this.isStopped) return;
    this.isStopped = true;
    clearTimeout(this.timer);
    // A clone's goodbye would be taken for the original's.
    if (!this.isClone || this.position.role === 'parent') this.protocol.leave(this.now());
    this.transmit();
    this.sockets.close();
  }

  now(): number {
    return performance.now() - this.startedAt;
  }

  private wake(): void {
    this.timerAt = Infinity;
    if (this.now() >= this.surveyAt) this.survey();
    this.protocol.tick(this.now());
    this.flush();
  }

  private receive(datagram: Buffer, source: Address, multicast: boolean): void {
    const now = this.now();
    this.gate.pass(datagram, source, now, (frame) => {
      if (multicast && frame.id !== this.context.identity.id) this.multicastHeardAt = now;
      const isNew = this.protocol.receive(frame, source, multicast, now);
      if (now >= this.surveyAt) this.survey();
      this.flush();
      return isNew;
    });
  }

  private survey(): void {
    const now = this.now();
    const hasMoved = this.sockets.refresh();
    this.protocol.setOwnAddresses(this.sockets.endpoints);
    this.surveyAt = now + SURVEY_MS;
    if (hasMoved) this.seemsWired = isWired(this.sockets.addresses);
    this.redraw(hasMoved);
    if (hasMoved || now >= this.resolveAt) void this.resolveSeeds();
  }

  private async resolveSeeds(): Promise<void> {
    this.resolveAt = Infinity;
    const found = await Promise.all(this.usableSeeds().map(resolveSeed));
    this.protocol.setSeeds(found.flat());
    const isComplete = found.every((addresses) => addresses.length > 0);
    this.resolveAt = this.now() + (isComplete ? RESOLVE_MS : 2 * SURVEY_MS);
  }

  private drawCard(): Card {
    const { config, identity } = this.context;
    const merit = meritOf({
      ...this.machine,
      mayLead: config.group.may_lead,
      fitToLead: this.standing.fitToLead,
      wired: this.standing.wired ?? this.seemsWired,
      uptimeSeconds: this.now() / 1000,
    });
    const diskBytes = Math.max(0, Math.floor(this.standing.diskBytes));
    const domain = clip(config.domain ?? '');
    const name = clip(this.hasNamesake ? suffixedName(identity) : identity.name);
    return { name, port: this.options.peerPort, diskBytes, domain, merit };
  }

  private redraw(isNews: boolean): void {
    const card = this.drawCard();
    if (!isNews && card.merit === this.card.merit && card.diskBytes === this.card.diskBytes) return;
    this.card = card;
    this.reported = undefined;
    this.protocol.update(card, this.standing.brokerPort, this.now());
  }

  private flush(): void {
    if (this.isStopped) return;
    const { protocol } = this;
    this.sockets.listen(protocol.listensToMulticast || this.extraListeners > 0);
    this.transmit();
    if (protocol.wakeAt !== this.timerAt) {
      clearTimeout(this.timer);
      this.timerAt = protocol.wakeAt;
      this.timer = setTimeout(() => this.wake(), Math.ceil(Math.max(1, this.timerAt - this.now())));
    }
    if (protocol.originalHost && !this.isClone) {
      this.isClone = true;
      this.options.onCloned(protocol.originalHost);
    }
    if (protocol.position === this.reported) return;
    this.reported = protocol.position;
    this.options.onChange();
  }

  private transmit(): void {
    let sealed: { frame: Frame; datagram: Buffer } | undefined;
    for (const { to, ttl, frame } of this.protocol.drain()) {
      if (sealed?.frame !== frame) sealed = { frame, datagram: this.envelope.seal(frame) };
      if (to) this.sockets.send(sealed.datagram, to, ttl);
      else this.sockets.multicast(sealed.datagram, ttl);
    }
  }
}
