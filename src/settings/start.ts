import { setTimeout as pause } from 'node:timers/promises';
import pLimit from 'p-limit';
import { inParallel } from '../base/async/parallel.ts';
import type { Stoppable } from '../base/async/stoppable.ts';
import { placeIn } from '../config/index.ts';
import type { Context } from '../context.ts';
import type { Group, GroupView } from '../group/index.ts';
import { isOfType, type SharedLog } from '../log/index.ts';
import type { Peers } from '../peer/index.ts';
import type { Telemetry } from '../telemetry/index.ts';
import {
  FILE_CALL,
  OUTCOME_CALL,
  type Outcome,
  outcomeSchema,
  pathsSchema,
  RELOAD_CALL,
  SHARE_CALL,
  SURVEY_CALL,
} from './calls.ts';
import {
  SETTINGS_ASK_DEADLINE_MS,
  SETTINGS_ASK_WIDTH,
  SETTINGS_DRAIN_MS,
  SETTINGS_DRAIN_POLL_MS,
  SETTINGS_STAGGER_MS,
} from './limits.ts';
import { sharedIn } from './resolve.ts';
import type { Settings } from './settings.ts';
import { share } from './share.ts';

const outcomeMethod = { name: 'settings.outcome', args: pathsSchema, value: outcomeSchema };

export interface SettingsParts {
  log: SharedLog;
  group: Group;
  peers: Peers;
  telemetry: Telemetry;
  /** Whether a client is being served. */
  isBusy(): boolean;
}

export interface SettingsWatch extends Stoppable {
  /** Resolves to the keys that have changed, at a good moment to restart. */
  due: Promise<string[]>;
}

/** The children by id, and the parent last, since its restart disturbs the group most. */
function turnIn({ self, members, parent }: GroupView): number {
  const children = members.filter(({ id }) => id !== parent?.id && id !== self.id);
  return self.id === parent?.id
    ? children.length
    : children.filter(({ id }) => id < self.id).length;
}

/** Follows the file and the log, and answers the `config` command. */
export function watchSettings(
  context: Context,
  settings: Settings,
  parts: SettingsParts,
): SettingsWatch {
  const { control } = context;
  const { log, group, peers } = parts;
  const due = Promise.withResolvers<string[]>();
  const stopping = new AbortController();
  const { signal } = stopping;
  // Commands take their turn too, so that no restart cuts one short.
  const inTurn = pLimit(1);
  let changed: string[] = [];
  let isWaiting = false;
  let told = new Set<string>();

  async function review(): Promise<void> {
    if (signal.aborted) return;
    changed = await settings.review(sharedIn(log.commands, log.folder));
    const lines = settings.ignored.map(({ key, reason }) => `running without ${key}: ${reason}`);
    for (const line of lines) if (!told.has(line)) context.log.warn(line);
    told = new Set(lines);
  }

  async function restartIfChanged(turn: number): Promise<void> {
    await inTurn(review);
    if (changed.length === 0 || isWaiting) return;
    isWaiting = true;
    await pause(turn * SETTINGS_STAGGER_MS, undefined, { signal });
    const deadline = performance.now() + SETTINGS_DRAIN_MS;
    do await pause(SETTINGS_DRAIN_POLL_MS, undefined, { signal });
    while (inTurn.activeCount > 0 || (parts.isBusy() && performance.now() < deadline));
    isWaiting = false;
    if (changed.length > 0) due.resolve(changed);
  }

  function follow(turn: number): void {
    restartIfChanged(turn).catch((error: unknown) => {
      if (!signal.aborted) context.log.warn(`cannot apply the settings: ${error}`);
    });
  }

  const outcomeOf = (paths: string[]): Promise<Outcome> =>
    inTurn(() => ({
      isPending: changed.length > 0,
      localPlace: paths.map((path) => placeIn(settings.local.local, path)).find(Boolean),
      fault: settings.ignored.find(({ key }) =>
        paths.some((path) => `${path}.`.startsWith(`${key}.`)),
      )?.reason,
    }));

  log.onChange(({ added }) => {
    if (added.some((entry) => isOfType(entry, 'setting'))) follow(turnIn(group.view()));
  });
  // The log may have caught up since the start.
  follow(0);
  parts.telemetry.addPrivateState('ignoredSettings', () =>
    settings.ignored.length > 0 ? settings.ignored : undefined,
  );
  peers.handle(outcomeMethod, async ({ paths }) => ({ value: await outcomeOf(paths) }));
  control.handle(OUTCOME_CALL, ({ paths }) => outcomeOf(paths));
  control.handle(FILE_CALL, () => settings.local.file);
  control.handle(RELOAD_CALL, async () => {
    await inTurn(() => settings.reload());
    follow(0);
  });
  control.handle(SHARE_CALL, (args) => inTurn(() => share(log, settings.local, args.settings)));
  control.handle(SURVEY_CALL, async (args) => {
    const outcomes: Record<string, Outcome> = {};
    await inParallel((await group.community()).flat(), SETTINGS_ASK_WIDTH, async (agent) => {
      const reply = await peers
        .call(agent, outcomeMethod, args, SETTINGS_ASK_DEADLINE_MS)
        .catch(() => undefined);
      if (reply) outcomes[agent.id] = reply.value;
    });
    return outcomes;
  });
  return {
    due: due.promise,
    async stop() {
      stopping.abort();
    },
  };
}
