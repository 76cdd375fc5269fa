import { LRUCache } from 'lru-cache';
import type { Body } from '../base/body.ts';
import type { Stoppable } from '../base/stoppable.ts';
import type { Context } from '../context.ts';
import type { Group, Neighbours } from '../group/index.ts';
import type { Origin } from '../origin/index.ts';
import type { Peers } from '../peer/index.ts';
import { type Disk, Store } from '../store/index.ts';
import { AgingClock } from './clock.ts';
import { Downloads } from './downloads.ts';
import { Fills } from './fills.ts';
import { Keys } from './keys.ts';
import { REPLICAS_NOTED } from './limits.ts';
import { Remote } from './remote.ts';
import type { ReplicationHooks } from './replication-hooks.ts';
import { RelayMemory } from './spool.ts';
import type { Traffic } from './traffic.ts';
import { Windows } from './windows.ts';

/** What the pieces of the cache share. */
export interface Core {
  context: Context;
  clock: AgingClock;
  keys: Keys;
  tiers: Store;
  fills: Fills;
  downloads: Downloads;
  remote: Remote;
  peers: Peers;
  origin: Origin;
  traffic: Traffic;
  /** Bodies that clients are reading. */
  readers: Set<Body>;
  /** Copies that replication made, and that no reader has asked for as a winner's since. */
  replicas: LRUCache<string, true>;
}

/** The core, once the agent has a group to ask. */
export interface Connected extends Core {
  group: Group;
  neighbours: Neighbours;
  /** Absent until replication, which is told of load by what is served, has started. */
  replication?: ReplicationHooks;
}

export function createCore(
  context: Context,
  { store, peers, origin }: { store: Disk; peers: Peers; origin: Origin },
): Core & Stoppable {
  const clock = new AgingClock();
  const tiers = new Store(store, context.config.cache.ram);
  const zeros = { ram: 0, disk: 0, group: 0, community: 0, collapsed: 0, origin: 0 };
  const fills = new Fills(tiers, new RelayMemory(context.config.cache.relay_ram));
  const downloads = new Downloads();
  return {
    context,
    clock,
    keys: new Keys(),
    tiers,
    fills,
    downloads,
    remote: new Remote(context, peers, clock, new Windows(store.buffers)),
    peers,
    origin,
    traffic: { requests: { ...zeros }, bytes: { ...zeros }, peerRequests: 0, peerBytes: 0 },
    readers: new Set(),
    replicas: new LRUCache({ max: REPLICAS_NOTED }),
    async stop() {
      fills.stop();
      downloads.stop();
    },
  };
}
