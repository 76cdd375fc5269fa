import type { Holdings } from '../cache/types.ts';
import type { Context, Stoppable } from '../context.ts';
import type { Peers } from '../peer/types.ts';
import { Driver } from './driver.ts';
import { Membership } from './membership.ts';
import { GroupMemory, homeOf } from './memory.ts';
import type { Entry } from './protocol/messages.ts';
import type { Group, Neighbours, SearchSource } from './types.ts';

export interface RunningGroup extends Group, Stoppable {
  neighbours: Neighbours;
  addSearchSource(source: SearchSource): void;
}

/** Returns at once, as a newborn; `onChange` tells when the agent has a group. */
export async function startGroup(
  context: Context,
  { peers }: { peers: Peers; holdings: Holdings },
): Promise<RunningGroup> {
  const { config, identity, log } = context;
  const memory = new GroupMemory(config.data_dir, log);
  const driver = new Driver(context, peers.port, await memory.load(), () => {
    memory.note(homeOf(driver.position, identity.id));
    membership.follow(driver.position, ownEntry());
  });
  const ownEntry = (): Entry => ({
    ...driver.card,
    id: identity.id,
    host: driver.sockets.addresses[0]?.address ?? config.interface[0] ?? '127.0.0.1',
    udp: driver.sockets.port ?? 0,
  });
  const membership = new Membership(context, driver.position, ownEntry());
  driver.start();
  return {
    view: () => membership.view,
    onChange: (listener) => membership.subscribe(listener),
    update: (standing) => driver.update(standing),
    community: async () => [[...membership.view.members]],
    neighbours: { locate: async () => [], mayHold: () => false },
    addSearchSource: () => undefined,
    async stop() {
      driver.stop();
      await memory.stop();
    },
  };
}
