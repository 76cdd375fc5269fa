// Connects the overlay to an agent's links, disk, members and clock.
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import * as v from 'valibot';
import { BackgroundTask } from '../../base/async/background-task.ts';
import type { Body } from '../../base/bytes/body.ts';
import { messageOf, UserError } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import type { Group } from '../../group/index.ts';
import type { Telemetry } from '../../telemetry/index.ts';
import type { Farther, Friends, Shelf, Shortcuts, Source } from '../types.ts';
import { Gateway } from './gateway.ts';
import { standingSchema, tableSchema } from './gateways/orders.ts';
import { keyOf } from './keys.ts';
import {
  ADVERT_RENEW_MS,
  DEPUTY_LEASE_MS,
  DEPUTY_RENEW_MS,
  SHELF_SCAN_MS,
  SHELF_SCAN_REST,
  SUMMARY_KEYS,
  TICK_MS,
} from './limits.ts';
import { type CollectionParts, carriedBy, steerSubscriptions } from './live/collections.ts';
import { CopyFolder } from './live/copy-folder.ts';
import { introductionsOf } from './live/introductions.ts';
import { Lanes, NOT_THE_GATEWAY, OVERLAY } from './live/lanes.ts';
import { Overlay } from './overlay.ts';
import { featuresOf, type Host } from './types.ts';

const DEPUTY = {
  name: 'sites.deputy',
  args: v.object({ table: v.optional(tableSchema) }),
  value: standingSchema,
};

interface OverlayParts extends CollectionParts {
  carrier: Friends;
  shelf: Shelf;
  shortcuts: Shortcuts;
  group: Group;
  telemetry: Pick<Telemetry, 'addState' | 'load'>;
}

/** Runs on every agent of a site with links. The gateway has an overlay, and a deputy a part of one. */
export class RunningOverlay implements Farther {
  private role: Gateway | undefined;
  private leaseEndsAt = -Infinity;
  private keys: number[] = [];
  private scanPauseMs = TICK_MS;
  private readonly copies: CopyFolder;
  private readonly host: Host;
  private readonly ticking: BackgroundTask;
  private readonly scanning: BackgroundTask;

  constructor(
    context: Context,
    private readonly parts: OverlayParts,
  ) {
    const { carrier, peers, roster, telemetry } = parts;
    const { data_dir, sites } = context.config;
    this.copies = new CopyFolder(join(data_dir, 'relayed'), sites.copies);
    this.copies.onChange = () => this.overlay?.hold(this.keys);
    this.host = hostOf(context, parts, this.copies);
    this.scanning = new BackgroundTask('summing up for friends', context.log, () => this.scan());

    carrier.onAsk(OVERLAY, async (message, friend) => {
      const role = this.assumeRole();
      if (!role) throw new UserError(NOT_THE_GATEWAY);
      return role.calls.receive(friend, message).catch((error: unknown) => {
        context.log.debug(`a call from the site ${friend} is refused: ${messageOf(error)}`);
        throw this.overlay ? error : new UserError(NOT_THE_GATEWAY);
      });
    });
    peers.handle(DEPUTY, ({ table }) => {
      if (roster.isGateway) throw new Error('this agent is a gateway itself');
      if (table) this.leaseEndsAt = performance.now() + DEPUTY_LEASE_MS;
      const role = this.assumeRole() ?? new Gateway(this.host);
      if (table) role.near.adopt(table);
      return { value: role.load.standing() };
    });
    steerSubscriptions(parts, () => this.overlay?.spread);
    telemetry.addState('overlay', () => this.role?.status());
    this.ticking = new BackgroundTask('relaying for sites', context.log, async () => this.tick());
    this.ticking.after(TICK_MS);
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
            this.parts.carrier.noteLie(friend, `wrong bytes for ${digest.slice(0, 19)}`);
        },
      }
    );
  }

  beforeRead(friend: string, digest: string): string | undefined {
    this.role?.onUse(friend);
    return this.role?.near.laneFor(friend, keyOf(digest.toLowerCase()));
  }

  counted(friend: string, digest: string, body: Body): Body {
    const key = keyOf(digest.toLowerCase());
    this.role?.onUse(friend);
    return {
      read: async () => {
        const chunk = await body.read();
        if (chunk) this.role?.load.count(key, chunk.length);
        return chunk;
      },
      close: () => body.close(),
    };
  }

  async stop(): Promise<void> {
    this.ticking.stop();
    this.scanning.stop();
    await this.copies.empty();
  }

  private get overlay(): Overlay | undefined {
    return this.role instanceof Overlay ? this.role : undefined;
  }

  private tick(): void {
    this.ticking.after(TICK_MS);
    this.assumeRole();
    this.overlay?.carry(carriedBy(this.parts));
    this.role?.tick();
  }

  private assumeRole(): Gateway | undefined {
    const isGateway = this.parts.roster.isGateway;
    const isDeputy = !isGateway && performance.now() < this.leaseEndsAt;
    const wasDeputy = this.role !== undefined && !this.overlay;
    if (isGateway === (this.overlay !== undefined) && isDeputy === wasDeputy) return this.role;
    this.role = isGateway ? new Overlay(this.host) : isDeputy ? new Gateway(this.host) : undefined;
    for (const digest of this.copies.digests()) this.copies.discard(digest);
    if (isDeputy !== wasDeputy) this.parts.roster.serveAsDeputy(isDeputy);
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
      const restMs = Math.min(ADVERT_RENEW_MS, SHELF_SCAN_REST * (performance.now() - began));
      this.scanning.after(Math.max(this.scanPauseMs, restMs));
    }
  }
}

function hostOf(context: Context, parts: OverlayParts, copies: CopyFolder): Host {
  const { carrier, group, peers } = parts;
  const lanes = new Lanes(carrier);
  const { sites } = context.config;
  const others = () => group.view().members.filter(({ id }) => id !== context.identity.id);
  const attached = (): string[] =>
    Object.values(networkInterfaces()).flatMap(
      (list) => list?.flatMap(({ cidr }) => cidr ?? []) ?? [],
    );
  return {
    self: carrier.siteId,
    lane: carrier.lane,
    features: featuresOf(sites),
    now: () => performance.now(),
    random: Math.random,
    friends: () => carrier.list(),
    send: (friend, message, lane) => lanes.send(friend, message, lane),
    reachDeputies: (friend) => lanes.dialOthers(friend),
    shelf: parts.shelf,
    copies,
    capacity: sites.gateway_rate,
    otherLoad: () => parts.telemetry.load().utilization,
    crew: {
      members: () => others().map(({ id }) => id),
      async ask(id, table) {
        const member = others().find((other) => other.id === id);
        const asked = member && peers.call(member, DEPUTY, { table }, DEPUTY_RENEW_MS);
        return (await asked?.catch(() => undefined))?.value;
      },
    },
    introductions: introductionsOf(sites, parts.shortcuts, attached),
    onNewer: () => void parts.subscriptions.noticeChange(),
    report(type, reason) {
      context.events.emit({ type: `site-${type}`, reason });
      context.log.info(reason);
    },
  };
}
