import type { Stoppable } from '../base/async/stoppable.ts';
import type { Context } from '../context.ts';
import type { Group, Neighbours } from '../group/index.ts';
import type { Origin } from '../origin/index.ts';
import type { Peers } from '../peer/index.ts';
import type { Store } from '../store/index.ts';
import { Downloads } from './fill/downloads.ts';
import { Fills } from './fill/fills.ts';
import { CopyFinder } from './fill/find-copy.ts';
import { RelayMemory } from './fill/relay-memory.ts';
import { HeldParts } from './held-parts.ts';
import { hitNow } from './item/hit-now.ts';
import { keep } from './item/keep.ts';
import { Responder } from './item/responder.ts';
import { Keys } from './keys.ts';
import { PEER_WAIT_ORIGIN_TIMEOUTS } from './limits.ts';
import { Claims } from './peers/claims.ts';
import { PeerRelays } from './peers/relays.ts';
import { RemoteParts } from './peers/remote-parts.ts';
import { PeerService } from './peers/service.ts';
import { ReadPath } from './read.ts';
import { Replicas } from './replicas.ts';
import { noTraffic, type Traffic } from './traffic.ts';
import type { Cache } from './types.ts';
import { type ReplicationHooks, Usage } from './usage.ts';
import { Winner } from './winner.ts';
export interface CacheParts {
  store: Store;
  peers: Peers;
  origin: Origin;
  group: Pick<Group, 'view'> & { neighbours: Neighbours };
  /** False outside the hours in which this agent serves its peers. */
  isSharing(): boolean;
}

export interface RunningCache extends Cache, Stoppable {
  readonly traffic: Traffic;
  readonly replicas: Replicas;
  readonly held: HeldParts;
  reportTo(replication: ReplicationHooks): void;
}

export function startCache(
  context: Context,
  { store, peers, origin, group, isSharing }: CacheParts,
): RunningCache {
  const patienceMs = PEER_WAIT_ORIGIN_TIMEOUTS * context.config.origins.timeout;
  const keys = new Keys();
  const traffic = noTraffic();
  const usage = new Usage(store);
  const relayMemory = new RelayMemory(context.config.cache.relay_ram);
  const fills = new Fills(store, relayMemory);
  const downloads = new Downloads(store.purges);
  const relays = new PeerRelays(relayMemory, store);
  const remote = new RemoteParts(peers, group, store, patienceMs);
  const claims = new Claims(peers, group, patienceMs);
  const copies = new CopyFinder({ store, remote, claims, neighbours: group.neighbours });
  const winner = new Winner({ store, fills, downloads, remote, origin, copies, usage });
  const path = new ReadPath(context, { store, fills, relays, remote, winner, usage, group });
  const responder = new Responder({
    path,
    keys,
    store,
    fills,
    remote,
    origin,
    traffic,
    readers: new Set(),
  });
  const held = { keys, store, origin, usage, traffic };
  new PeerService({ store, fills, downloads, relays, winner, usage, traffic, isSharing }).listen(
    peers,
  );
  return {
    traffic,
    held: new HeldParts(store, remote, group.neighbours),
    replicas: new Replicas({ store, fills, remote, winner, usage, keys, origin }),
    get: async (request) => (await responder.respond(request)).resource,
    getNow: (request) => hitNow(held, request),
    invalidate: (url) => responder.invalidate(url),
    keep: (request, onBytes) => keep({ store, fills, responder }, request, onBytes),
    whyNotKept: (url) => responder.notKept.get(url),
    entryIdOf: (request) => keys.entry(request),
    isInGroup: async (id) =>
      store.mayHave(id) || !!fills.get(id) || !!(await remote.holderInGroup(id)),
    describeAt: (member, id) => remote.describe(member, id),
    reportTo(replication) {
      usage.replication = replication;
    },
    async stop() {
      fills.stop();
      downloads.stop();
    },
  };
}
