import { randomInt } from 'node:crypto';
import * as v from 'valibot';
import type { Stoppable } from '../base/async/stoppable.ts';
import type { Context } from '../context.ts';
import { controlMethod } from '../control/index.ts';
import { IDENTITY_CLONED } from '../identity/index.ts';
import type { Peers } from '../peer/index.ts';
import { type Hierarchy, startCensus } from './census.ts';
import { startDiagnosis } from './diagnose.ts';
import { Driver } from './driver.ts';
import { Membership } from './membership.ts';
import { GroupMemory, homeOf } from './memory.ts';
import { watchForNamesakes } from './names.ts';
import type { Position } from './protocol/group-protocol.ts';
import type { Group, GroupView, Neighbours } from './types.ts';
import { OwnFilter, type Stock } from './wheel/own-digest.ts';
import { Wheel } from './wheel/wheel.ts';

export interface RunningGroup extends Group, Stoppable {
  neighbours: Neighbours;
  position(): Position;
}

export const GROUP_PEERS_CALL = controlMethod<Hierarchy>()('group.peers', v.unknown());

/** Returns at once, as a newborn; `onChange` tells when the agent has a group. */
export async function startGroup(
  context: Context,
  { peers, holdings }: { peers: Peers; holdings: Stock },
): Promise<RunningGroup> {
  const { config, control, identity, log } = context;
  const { id } = identity;
  const now = (): number => performance.now();
  const own = new OwnFilter(holdings, randomInt(2 ** 32), now);
  const memory = new GroupMemory(config.data_dir, log);
  const driver: Driver = new Driver(context, {
    peerPort: peers.port,
    home: await memory.load(),
    stock: () => own.stock(),
    onChange() {
      memory.note(homeOf(driver.position, id));
      membership.follow(driver.position, driver.ownEntry());
    },
    onCloned(host) {
      const reason = `${host} has the same identity, as when an SD card is copied`;
      context.events.emit({ type: IDENTITY_CLONED, reason });
    },
  });
  const membership = new Membership(context, driver.position, driver.ownEntry());
  const view = (): GroupView => membership.view;
  const position = (): Position => driver.position;
  const stockOf = (other: string): number | undefined => driver.stockOf(other);

  const census = startCensus(peers, view, position);
  startDiagnosis(context, peers, driver, view);
  control.handle(GROUP_PEERS_CALL, async () => ({ self: id, groups: await census() }));
  const group: Group = {
    view,
    onChange: (listener) => membership.subscribe(listener),
    update: (standing) => driver.update(standing),
    community: async () => (await census()).map(({ members }) => members),
  };
  const namesakes = watchForNamesakes(group, { peers, log, takeSuffix: () => driver.takeSuffix() });
  driver.start();
  return {
    ...group,
    position,
    neighbours: new Wheel({ id, peers, holdings, own, position, stockOf, now }),
    async stop() {
      namesakes.stop();
      driver.stop();
      await memory.stop();
    },
  };
}
