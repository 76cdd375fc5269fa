import * as v from 'valibot';
import { BackgroundTask } from '../base/async/background-task.ts';
import { inParallel } from '../base/async/parallel.ts';
import type { Log } from '../base/log.ts';
import type { Peers } from '../peer/index.ts';
import { GROUP_FAN_OUT } from './limits.ts';
import type { Group } from './types.ts';

type Named = { id: string; name: string };

const DEADLINE_MS = 3000;
/** Lets a burst of changes settle. */
const SETTLE_MS = 3000;
/** A parent is not told when another group gains a child. */
const RECHECK_MS = 60_000;

/** Tells the receiver that an agent in another group has its name. */
const NAMESAKE = { name: 'group.namesake', args: v.object({}), value: v.object({}) };

const suffixOf = ({ id }: Named): string => `-${id.slice(0, 6)}`;

/** The name that its owner gave it. */
export function givenName(agent: Named): string {
  const suffix = suffixOf(agent);
  return agent.name.endsWith(suffix) ? agent.name.slice(0, -suffix.length) : agent.name;
}

export const suffixedName = (agent: Named): string => givenName(agent) + suffixOf(agent);

/** New Pis share one host name. Among namesakes, all but the lowest id get the start of theirs. */
export function toldApart<Agent extends Named>(agents: readonly Agent[]): Agent[] {
  const lowest = new Map<string, string>();
  for (const agent of agents) {
    const name = givenName(agent);
    if (agent.id <= (lowest.get(name) ?? agent.id)) lowest.set(name, agent.id);
  }
  return agents.map((agent) =>
    lowest.get(givenName(agent)) === agent.id ? agent : { ...agent, name: suffixedName(agent) },
  );
}

/** A view holds one group. For the rest, the parent with the lowest id calls the roll. */
export function watchForNamesakes(
  group: Pick<Group, 'view' | 'onChange' | 'community'>,
  { peers, log, takeSuffix }: { peers: Peers; log: Log; takeSuffix(): void },
): { stop(): void } {
  peers.handle(NAMESAKE, () => {
    takeSuffix();
    return { value: {} };
  });
  const isInCharge = (): boolean => {
    const { role, self, otherParents } = group.view();
    const isLowest = otherParents.length > 0 && otherParents.every(({ id }) => id > self.id);
    return role === 'parent' && isLowest;
  };
  const task = new BackgroundTask('looking for namesakes', log, async () => {
    if (!isInCharge()) return;
    task.after(RECHECK_MS);
    const listed = (await group.community()).flat();
    const clashing = toldApart(listed).filter((agent, index) => agent.name !== listed[index]?.name);
    await inParallel(clashing, GROUP_FAN_OUT, (agent) =>
      peers.call(agent, NAMESAKE, {}, DEADLINE_MS).catch(() => undefined),
    );
  });
  group.onChange(() => isInCharge() && task.after(SETTLE_MS));
  return task;
}
