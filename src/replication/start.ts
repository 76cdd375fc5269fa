import type { Stoppable } from '../base/async/stoppable.ts';
import { messageOf } from '../base/errors.ts';
import type { Replicas, ReplicationHooks } from '../cache/index.ts';
import type { Context } from '../context.ts';
import type { Group } from '../group/index.ts';
import type { Peers } from '../peer/index.ts';
import type { Holdings } from '../store/index.ts';
import type { Telemetry } from '../telemetry/index.ts';
import { Controller } from './holder/controller.ts';
import { ExtrasFile } from './holder/extras-file.ts';
import type { OtherReplicas, ReplicaKeeper } from './other-replicas.ts';
import { Replicator } from './replicator.ts';
import { readStatus } from './wire.ts';

export interface ReplicationParts {
  group: Group;
  peers: Peers;
  holdings: Holdings;
  replicas: Replicas;
  telemetry: Telemetry;
}

export interface Replication extends ReplicationHooks {
  alsoGovern(others: OtherReplicas): void;
}

export function startReplication(
  { config, log, events }: Context,
  { group, peers, holdings, replicas, telemetry }: ReplicationParts,
): Replication & Stoppable {
  let others: OtherReplicas | undefined;
  const keeperOf = (item: string): ReplicaKeeper => (others?.has(item) ? others : replicas);
  const controller = new Controller(
    {
      settings: config.replication,
      periodMs: config.load.period,
      now: () => performance.now(),
      random: Math.random,
      view: () => group.view(),
      holds: (item) => holdings.has(item) || (others?.holds(item) ?? false),
      heldParts: () => holdings.stats().parts,
      isBalanced: (item) => others?.has(item) ?? false,
    },
    telemetry.load(),
  );
  const { extras, routing } = controller;
  const extrasFile = new ExtrasFile(config.data_dir, () => extras.made(), log);
  const replicator = new Replicator(controller, {
    peers,
    replicas: {
      copyFrom: (item, source) => keeperOf(item).copyFrom(item, source),
      release: (item) => keeperOf(item).release(item),
    },
    emit(event) {
      log.debug(`${event.type} ${event.item}: ${event.reason}`);
      events.emit(event);
    },
    changed: () => extrasFile.saveSoon(),
    failed: (what, error) => log.debug(`${what} failed: ${messageOf(error)}`),
  });
  void extrasFile.load((copy) => extras.restore(copy));

  telemetry.onPeriod((load) => {
    replicator.run(controller.tick(load));
    extrasFile.saveSoon();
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
    alsoGovern(given) {
      others = given;
    },
    stop() {
      replicator.stop();
      return extrasFile.stop();
    },
  };
}
