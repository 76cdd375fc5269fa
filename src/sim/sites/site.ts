import type { Body } from '../../base/bytes/body.ts';
import { MiB } from '../../base/units.ts';
import { Gateway } from '../../sites/overlay/gateway.ts';
import { keyOf } from '../../sites/overlay/keys.ts';
import { DEPUTY_LEASE_MS } from '../../sites/overlay/limits.ts';
import { Overlay } from '../../sites/overlay/overlay.ts';
import type { Carried } from '../../sites/overlay/spread/spread.ts';
import type { Copies, Friend, Host, Shelf, SiteId } from '../../sites/overlay/types.ts';
import type { World } from './world.ts';

const ITEM_BYTES = 8 * MiB;
/** Every transfer moves one of these in `CHUNK_MS`. Links do not slow down as they fill. */
const CHUNK = Buffer.alloc(MiB);
const CHUNK_MS = 2000;
const SHORTCUT_BUDGET = 8;

/** One agent of a site. The first is its main gateway, and the others may become deputies. */
export interface Agent {
  capacity: number;
  sentBytes: number;
  deputy?: { gateway: Gateway; leaseEndsAt: number };
}

/** The models that stand in for one site's disks, members and links. */
export class Site {
  /** Undefined while the site is off. */
  overlay: Overlay | undefined;
  /** Those that this site believes to be up. */
  friends: Friend[] = [];
  /** By digest, with their keys. */
  readonly items = new Map<string, number>();
  carried: Carried[] = [];
  onNewer: () => void = () => undefined;
  /** Set when `overlay.hold` is due. */
  hasChanged = false;
  /** Spares it the churn. */
  staysOn = false;
  transfersSent = 0;

  constructor(
    private readonly world: World,
    readonly id: SiteId,
    public agents: Agent[],
  ) {}

  add(digest: string): void {
    this.items.set(digest, keyOf(digest));
    this.hasChanged = true;
  }

  /** A restart loses all that the overlay had learnt, and its copies. */
  start(): void {
    this.overlay = new Overlay(this.hostOf(0));
    this.overlay.carry(this.carried);
    this.hasChanged = true;
  }

  stop(): void {
    this.overlay = undefined;
    for (const agent of this.agents) agent.deputy = undefined;
  }

  tick(isScanDue: boolean): void {
    if (!this.overlay) return;
    if (isScanDue && this.hasChanged) {
      this.overlay.hold([...this.items.values()]);
      this.hasChanged = false;
    }
    this.overlay.tick();
    for (const agent of this.agents) {
      if (agent.deputy && agent.deputy.leaseEndsAt < this.world.clock.now) agent.deputy = undefined;
      agent.deputy?.gateway.tick();
    }
  }

  /** A lane is an agent's number. */
  gatewayAt(lane: number): Gateway | undefined {
    return lane === 0 ? this.overlay : this.agents[lane]?.deputy?.gateway;
  }

  private hostOf(lane: number): Host {
    const { world, items } = this;
    return {
      self: this.id,
      lane: `${lane}`,
      reachDeputies: () => undefined,
      features: world.features,
      now: () => world.clock.now,
      random: world.random,
      friends: () => this.friends,
      send: (friend, message, to) => world.deliver(this, friend, message, Number(to ?? 0)),
      shelf: this.shelfOf(items),
      copies: this.newCopies(),
      get capacity() {
        return world.siteOf(this.self)?.agents[lane]?.capacity ?? 0;
      },
      otherLoad: () => 0,
      crew: {
        members: () => this.agents.slice(1).map((_, index) => `${index + 1}`),
        ask: async (member, table) => {
          const agent = this.agents[Number(member)];
          if (!agent) return undefined;
          const gateway = agent.deputy?.gateway ?? new Gateway(this.hostOf(Number(member)));
          if (table) {
            gateway.near.adopt(table);
            agent.deputy = { gateway, leaseEndsAt: world.clock.now + DEPUTY_LEASE_MS };
          }
          return gateway.load.standing();
        },
      },
      introductions: {
        get budget() {
          return world.allowsIntroductions ? SHORTCUT_BUDGET : 0;
        },
        invite: () => 'invite',
        accept: async (_invite, inviter) => world.addShortcut(this, inviter),
        drop: (site) => world.dropShortcut(this, site),
      },
      onNewer: () => this.onNewer(),
      report: () => undefined,
    };
  }

  private shelfOf(held: { has(digest: string): boolean }): Shelf {
    return {
      lengthOf: async (digest) => (held.has(digest) ? ITEM_BYTES : undefined),
      open: async (digest) =>
        held.has(digest) ? { length: ITEM_BYTES, body: this.pacedBody() } : undefined,
    };
  }

  private pacedBody(): Body {
    let left = ITEM_BYTES;
    return {
      read: async () => {
        if (left === 0) return undefined;
        await this.world.clock.sleep(CHUNK_MS);
        left -= CHUNK.length;
        return CHUNK;
      },
      close: () => undefined,
    };
  }

  private newCopies(): Copies {
    const kept = new Set<string>();
    return {
      ...this.shelfOf(kept),
      digests: () => [...kept],
      discard: (digest) => {
        this.hasChanged = kept.delete(digest) || this.hasChanged;
      },
      keepPassing: (digest, { body }) => ({
        read: async () => {
          const chunk = await body.read();
          if (!chunk && !kept.has(digest)) {
            kept.add(digest);
            this.hasChanged = true;
            this.world.copiesMade++;
          }
          return chunk;
        },
        close: () => body.close(),
      }),
    };
  }
}
