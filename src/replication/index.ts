import { messageOf } from '../base/errors.ts';
import type { Holdings } from '../cache/types.ts';
import type { Context, Stoppable } from '../context.ts';
import type { Group } from '../group/types.ts';
import type { Peers } from '../peer/types.ts';
import type { Telemetry } from '../telemetry/types.ts';
import { Controller } from './controller.ts';
import { Ledger } from './ledger.ts';
import { Replicator } from './replicator.ts';
import type { ReplicationHooks } from './types.ts';
import { readStatus } from './wire.ts';

export interface ReplicationParts {
  group: Group;
  peers: Peers;
  holdings: Holdings;
  telemetry: Telemetry;
}

export function startReplication(
  { config, log, events }: Context,
  { group, peers, holdings, telemetry }: ReplicationParts,
): ReplicationHooks & Stoppable {
  const controller = new Controller(
    {
      settings: config.replication,
      periodMs: config.load.period,
      now: () => performance.now(),
      random: Math.random,
      view: () => group.view(),
      holds: (item) => holdings.has(item),
      heldParts: () => holdings.stats().parts,
    },
    telemetry.load(),
  );
  const { extras, routing } = controller;
  const ledger = new Ledger(config.data_dir, () => extras.made(), log);
  const replicator = new Replicator(controller, {
    peers,
    holdings,
    emit(event) {
      log.debug(`${event.type} ${event.item}: ${event.reason}`);
      events.emit(event);
    },
    changed: () => ledger.saveSoon(),
    failed: (what, error) => log.debug(`${what} failed: ${messageOf(error)}`),
  });
  void ledger.load((copy) => extras.restore(copy));

  telemetry.onPeriod((load) => {
    replicator.run(controller.tick(load));
    ledger.saveSoon();
    return controller.status();
  });
  telemetry.onReport(({ agentId, replication }) => {
    const status = readStatus(replication);
    if (status) controller.hear(agentId, status, true);
  });
  telemetry.addState('hot', () => controller.hot());

  return {
    copiesToTry: (item, ranked) => routing.copiesToTry(item, ranked),
    served: (item, bytes, reader) => routing.served(item, bytes, reader),
    overflows: (item) => routing.overflows(item),
    noteFor: (item) => routing.noteFor(item),
    heard: (item, from, found, note) => routing.heard(item, from, found, note),
    stop() {
      replicator.stop();
      return ledger.stop();
    },
  };
}
