import { setTimeout as pause } from 'node:timers/promises';
import * as v from 'valibot';
import { inParallel } from '../base/async/parallel.ts';
import type { Context } from '../context.ts';
import { controlMethod } from '../control/index.ts';
import type { Peers } from '../peer/index.ts';
import type { Driver } from './driver.ts';
import { GROUP_FAN_OUT } from './limits.ts';
import { resolveSeed } from './network/seeds.ts';
import type { Diagnosis, GroupView } from './types.ts';

const DEADLINE_MS = 2000;
const ECHO_WAIT_MS = 300;
/** A parent of any community announces itself within this time on a small network. */
const ANNOUNCEMENT_MS = 5500;
const FOREIGN_MEMORY_MS = 90_000;

/** Makes the receiver multicast once, and tell which other communities it hears. */
const BECKON = {
  name: 'group.beckon',
  args: v.object({}),
  value: v.array(v.object({ tag: v.number(), host: v.string() })),
};

export const GROUP_DIAGNOSE_CALL = controlMethod<Diagnosis>()('group.diagnose', v.unknown());

/** Serves the control call `group.diagnose`. */
export function startDiagnosis(
  context: Context,
  peers: Peers,
  driver: Driver,
  view: () => GroupView,
): void {
  const foreign = (since = driver.now() - FOREIGN_MEMORY_MS): { tag: number; host: string }[] =>
    [...driver.gate.foreign.entries()]
      .filter(([, { heardAt }]) => heardAt >= since)
      .map(([tag, { host }]) => ({ tag, host }));
  peers.handle(BECKON, () => {
    driver.beckon();
    return { value: foreign() };
  });

  async function diagnose(signal: AbortSignal): Promise<Diagnosis> {
    const startedAt = driver.now();
    const { role, self, members, otherParents } = view();
    const others = [...members.filter(({ id }) => id !== self.id), ...otherParents];
    const replies = await inParallel(others, GROUP_FAN_OUT, (other) =>
      peers.call(other, BECKON, {}, DEADLINE_MS).catch(() => undefined),
    );
    const aloneWaitMs = others.length === 0 ? ANNOUNCEMENT_MS - driver.now() : 0;
    await pause(Math.max(ECHO_WAIT_MS, aloneWaitMs), undefined, { signal });
    // One that was heard a while ago may since have joined or stopped, so it must be heard again.
    const suspects = [...replies.flatMap((reply) => reply?.value ?? []), ...foreign()];
    const isSettled = (): boolean =>
      suspects.every(({ tag }) => foreign(startedAt).some((heard) => heard.tag === tag));
    while (!isSettled() && driver.now() - startedAt < ANNOUNCEMENT_MS) {
      await pause(ECHO_WAIT_MS, undefined, { signal });
    }
    const isArriving = (driver.multicastHeardAt ?? -1) >= startedAt;
    const unheard = replies.some(Boolean) ? 'silent' : 'untested';
    const seeds = driver.usableSeeds();
    const resolved = await inParallel(seeds, GROUP_FAN_OUT, (seed) =>
      resolveSeed(seed).catch(() => undefined),
    );
    return {
      role,
      addresses: driver.sockets.addresses.map(({ address }) => address),
      udpPort: driver.sockets.port,
      multicast: isArriving ? 'arriving' : driver.sockets.hearsMulticast ? unheard : 'off',
      others: others.length,
      unreachable: others
        .filter((_, index) => !replies[index])
        .map(({ name, host, port }) => ({ name, host, port })),
      foreignHosts: foreign(startedAt).map(({ host }) => host),
      newerHost: driver.gate.newerHost,
      unresolvedSeeds: seeds.filter((_, index) => !resolved[index]?.length).map(({ host }) => host),
      refused: driver.gate.refused,
    };
  }

  context.control.handle(GROUP_DIAGNOSE_CALL, (_, { signal }) =>
    driver.whileListening(() => diagnose(signal)),
  );
}
