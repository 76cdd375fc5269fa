import { randomInt } from 'node:crypto';
import * as v from 'valibot';
import type { Holdings } from '../cache/types.ts';
import type { Context, Stoppable } from '../context.ts';
import type { Peers } from '../peer/types.ts';
import { startCensus } from './census.ts';
import { startDiagnosis } from './diagnose.ts';
import { Driver } from './driver.ts';
import { Membership } from './membership.ts';
import { GroupMemory, homeOf } from './memory.ts';
import type { Position } from './protocol/group-protocol.ts';
import { Scanner } from './search/scanner.ts';
import { Search } from './search/search.ts';
import type { Group, GroupView, Neighbours, SearchSource } from './types.ts';
import { OwnDigest } from './wheel/own-digest.ts';
import { Wheel } from './wheel/wheel.ts';

export interface RunningGroup extends Group, Stoppable {
  neighbours: Neighbours;
  addSearchSource(source: SearchSource): void;
}

/** Returns at once, as a newborn; `onChange` tells when the agent has a group. */
export async function startGroup(
  context: Context,
  { peers, holdings }: { peers: Peers; holdings: Holdings },
): Promise<RunningGroup> {
  const { config, control, identity, log } = context;
  const { id } = identity;
  const now = (): number => performance.now();
  const own = new OwnDigest(holdings, randomInt(2 ** 32), now);
  const memory = new GroupMemory(config.data_dir, log);
  const driver: Driver = new Driver(context, {
    peerPort: peers.port,
    home: await memory.load(),
    stock: () => own.stock(),
    onChange() {
      memory.note(homeOf(driver.position, id));
      membership.follow(driver.position, driver.ownEntry());
    },
  });
  const membership = new Membership(context, driver.position, driver.ownEntry());
  const view = (): GroupView => membership.view;
  const position = (): Position => driver.position;
  const stockOf = (other: string): number | undefined => driver.stockOf(other);

  const stopping = new AbortController();
  const scanner = new Scanner(holdings, stopping.signal);
  const census = startCensus(peers, view, position);
  new Search(context, peers, scanner, position).serve();
  startDiagnosis(context, peers, driver, view);
  control.handle('group.peers', v.unknown(), async () => ({ self: id, groups: await census() }));
  driver.start();
  return {
    view,
    onChange: (listener) => membership.subscribe(listener),
    update: (standing) => driver.update(standing),
    community: async () => (await census()).map(({ members }) => members),
    neighbours: new Wheel({ id, peers, holdings, own, position, stockOf, now }),
    addSearchSource: (source) => scanner.addSource(source),
    async stop() {
      stopping.abort();
      driver.stop();
      await memory.stop();
    },
  };
}
