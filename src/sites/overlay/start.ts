// Connects the overlay to an agent's links, disk, members and clock.
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import * as v from 'valibot';
import { BackgroundTask } from '../../base/async/background-task.ts';
import { messageOf, UserError } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import type { Group } from '../../group/index.ts';
import type { Peers } from '../../peer/index.ts';
import type { Friends, Shelf, Shortcuts, Source } from '../types.ts';
import { Gateway } from './gateway.ts';
import { standingSchema, tableSchema } from './gateways/orders.ts';
import { keyOf } from './keys.ts';
import {
  CALL_DEADLINE_MS,
  DEPUTY_LEASE_MS,
  DEPUTY_RENEW_MS,
  SHELF_SCAN_MS,
  SUMMARY_KEYS,
  TICK_MS,
} from './limits.ts';
import { CopyFolder } from './live/copy-folder.ts';
import { introductionsOf } from './live/introductions.ts';
import { Overlay } from './overlay.ts';
import type { Carried } from './spread/spread.ts';
import { featuresOf, type Host } from './types.ts';

/** The overlay checks both the messages and the replies itself. */
const OVERLAY = { name: 'overlay', args: v.unknown(), value: v.unknown() };
const DEPUTY = {
  name: 'sites.deputy',
  args: v.object({ table: v.optional(tableSchema) }),
  value: standingSchema,
};

export interface OverlayParts {
  friends: Friends;
  shelf: Shelf;
  shortcuts: Shortcuts;
  group: Group;
  peers: Peers;
  isGateway(): boolean;
  serveAsDeputy(isDeputy: boolean): void;
  /** The share of this agent that is in use. */
  utilization(): number;
  /** The shared collections that this site publishes or subscribes to. */
  carried(): Carried[];
  onNewer(collection: string): void;
}

/** Runs on every agent of a site with links. The gateway has an overlay, and a deputy a part of one. */
export class RunningOverlay {
  private role: Gateway | undefined;
  private leaseEndsAt = -Infinity;
  private keys: number[] = [];
  private scanPauseMs = TICK_MS;
  private readonly copies: CopyFolder;
  private readonly host: Host;
  private readonly timer: NodeJS.Timeout;
  private readonly scanning: BackgroundTask;

  constructor(
    context: Context,
    private readonly parts: OverlayParts,
  ) {
    const { friends, peers } = parts;
    const { data_dir, sites } = context.config;
    this.copies = new CopyFolder(join(data_dir, 'relayed'), sites.copies);
    this.copies.onChange = () => this.overlay?.hold(this.keys);
    this.host = hostOf(context, parts, this.copies);
    this.scanning = new BackgroundTask('summing up for friends', context.log, () => this.scan());

    friends.onAsk(OVERLAY, async (message, friend) => {
      const role = this.assumeRole();
      if (!role) throw new UserError('this agent is not a gateway');
      return role.calls.receive(friend, message).catch((error: unknown) => {
        context.log.debug(`a call from the site ${friend} is refused: ${messageOf(error)}`);
        throw error;
      });
    });
    peers.handle(DEPUTY, ({ table }) => {
      if (parts.isGateway()) throw new Error('this agent is a gateway itself');
      if (table) this.leaseEndsAt = performance.now() + DEPUTY_LEASE_MS;
      const role = this.assumeRole() ?? new Gateway(this.host);
      if (table) role.near.adopt(table);
      return { value: role.load.standing() };
    });
    this.timer = setInterval(() => this.tick(), TICK_MS);
  }

  async find(digest: string, deadlineMs: number): Promise<Source | undefined> {
    this.assumeRole();
    const holder = await this.overlay?.find(digest.toLowerCase(), deadlineMs);
    return (
      holder && {
        ...holder,
        get friend() {
          return holder.route[0] ?? '';
        },
        get hops() {
          return holder.route.length;
        },
        wasWrong: () => {
          holder.wasWrong();
          // A relay passes bytes on unchecked, so only a friend that held them is sure to have lied.
          const [friend, beyond] = holder.route;
          if (friend && !beyond)
            this.parts.friends.noteLie(friend, `wrong bytes for ${digest.slice(0, 19)}`);
        },
      }
    );
  }

  /** The friends that have a newer version of a collection, over the best link first. */
  sourcesOf(collection: string): string[] {
    return this.overlay?.spread.sourcesOf(collection) ?? [];
  }

  /** Undefined on an agent that is neither the gateway nor a deputy. */
  status() {
    return this.role?.status();
  }

  async stop(): Promise<void> {
    clearInterval(this.timer);
    this.scanning.stop();
    await this.copies.empty();
  }

  private get overlay(): Overlay | undefined {
    return this.role instanceof Overlay ? this.role : undefined;
  }

  private tick(): void {
    this.assumeRole();
    this.overlay?.carry(this.parts.carried());
    this.role?.tick();
  }

  private assumeRole(): Gateway | undefined {
    const isGateway = this.parts.isGateway();
    const isDeputy = !isGateway && performance.now() < this.leaseEndsAt;
    const wasDeputy = this.role !== undefined && !this.overlay;
    if (isGateway === (this.overlay !== undefined) && isDeputy === wasDeputy) return this.role;
    this.role = isGateway ? new Overlay(this.host) : isDeputy ? new Gateway(this.host) : undefined;
    for (const digest of this.copies.digests()) this.copies.discard(digest);
    if (isDeputy !== wasDeputy) this.parts.serveAsDeputy(isDeputy);
    if (isGateway) this.scanning.after(0);
    return this.role;
  }

  private async scan(): Promise<void> {
    if (!this.overlay) return;
    const began = performance.now();
    try {
      const keys = new Set<number>();
      for await (const digest of this.parts.shelf.digests()) {
        if (keys.add(keyOf(digest.toLowerCase())).size >= SUMMARY_KEYS) break;
      }
      this.keys = [...keys];
      this.overlay?.hold(this.keys);
    } finally {
      // A large site takes long to list, and is listed less often.
      this.scanPauseMs = Math.min(SHELF_SCAN_MS, 2 * this.scanPauseMs);
      this.scanning.after(Math.max(this.scanPauseMs, 200 * (performance.now() - began)));
    }
  }
}

function hostOf(context: Context, parts: OverlayParts, copies: CopyFolder): Host {
  const { friends, group, peers } = parts;
  const { sites } = context.config;
  const others = () => group.view().members.filter(({ id }) => id !== context.identity.id);
  const attached = (): string[] =>
    Object.values(networkInterfaces()).flatMap(
      (list) => list?.flatMap(({ cidr }) => cidr ?? []) ?? [],
    );
  return {
    self: friends.siteId,
    lane: friends.lane,
    features: featuresOf(sites),
    now: () => performance.now(),
    random: Math.random,
    friends: () => friends.list(),
    send: (friend, message, lane) =>
      friends.ask(friend, OVERLAY, message, { deadlineMs: CALL_DEADLINE_MS, lane }),
    reachDeputies: (friend) => friends.reachDeputies(friend),
    shelf: parts.shelf,
    copies,
    capacity: sites.gateway_rate,
    otherLoad: parts.utilization,
    crew: {
      members: () => others().map(({ id }) => id),
      async ask(id, table) {
        const member = others().find((other) => other.id === id);
        const asked = member && peers.call(member, DEPUTY, { table }, DEPUTY_RENEW_MS);
        return (await asked?.catch(() => undefined))?.value;
      },
    },
    introductions: introductionsOf(sites, parts.shortcuts, attached),
    onNewer: parts.onNewer,
    report(type, reason) {
      context.events.emit({ type: `site-${type}`, reason });
      context.log.info(reason);
    },
  };
}
