import { resolve } from 'node:path';
import * as v from 'valibot';
import { messageOf, UserError } from '../../base/errors.ts';
import {
  type Assignment,
  assignmentOfText,
  type ConfigFlags,
  contentOf,
  expandHome,
  loadConfig,
  locateConfig,
  namesAPath,
  pathOf,
  placeIn,
  redact,
  type Slot,
  saveConfigFile,
  slotOf,
  tryContent,
  valuesOf,
  withValues,
} from '../../config/index.ts';
import { callAgent, unlessStopped } from '../../control/index.ts';
import {
  checkConfig,
  FILE_CALL,
  OUTCOME_CALL,
  type Outcome,
  RELOAD_CALL,
} from '../../settings/index.ts';
import { poll } from './poll.ts';

export interface Edit {
  key: string;
  /** Null if it was unset. */
  value: unknown;
  file: string;
  state: 'applied' | 'pending' | 'next-start';
  /** The flag or variable that wins over the file. */
  overriddenBy?: string;
}

/** Only a new process takes these. */
const OF_THE_PROCESS = /^(data_dir|service\.)/;

/** As `--set` reads it, with paths made absolute, and lists, numbers and switches as such. */
export function readTyped(path: string, typed: string): Assignment {
  const assignment = assignmentOfText(path, typed, 'config set');
  const { key, value } = assignment;
  if (typeof value !== 'string') return assignment;
  if (value && namesAPath(key, value)) return { ...assignment, value: resolve(expandHome(value)) };
  const meant = v.parse(key.schema, value);
  const isPlain =
    Array.isArray(meant) || typeof meant === 'boolean' || (meant === Number(value) && value !== '');
  return isPlain ? { ...assignment, value: meant } : assignment;
}

/** A wrong value in the file must not keep the command from mending it. */
export function findAgent(flags: ConfigFlags): { file: string; dataDir: string } {
  try {
    const { file, config } = loadConfig(flags, process.env);
    return { file, dataDir: config.data_dir };
  } catch {
    return locateConfig(flags, process.env);
  }
}

/** Edits the agent's file, and has the agent take it. If it cannot, the file is put back. */
export async function setHere(flags: ConfigFlags, path: string, typed?: string): Promise<Edit> {
  const slot = slotOf(path, typed === undefined ? 'config unset' : 'config set');
  const values: [Slot, unknown][] =
    typed === undefined ? [[slot, undefined]] : valuesOf(readTyped(path, typed));
  const paths = values.map(([each]) => pathOf(each));
  const { dataDir, file: usual } = findAgent(flags);
  const running = await callAgent(dataDir, FILE_CALL).catch(unlessStopped);
  const file = flags.config === undefined ? (running ?? usual) : usual;

  const before = contentOf(file);
  const after = withValues(file, before ?? Buffer.alloc(0), values);
  const { config, stronger } = tryContent(file, after, flags, process.env);
  // A running agent judges it together with its own flags.
  if (file !== running) await checkConfig(config);
  if (!after.equals(before ?? Buffer.alloc(0))) await saveConfigFile(file, after, dataDir);

  const key = pathOf(slot);
  const value = typed === undefined ? undefined : slot.entry ? typed : readTyped(path, typed).value;
  const edit = { key, value: redact(key, value) ?? null, file };
  if (file !== running) {
    return {
      ...edit,
      state: 'next-start',
      overriddenBy: paths.map((each) => placeIn(stronger, each)).find(Boolean),
    };
  }
  try {
    const { isPending, localPlace } = await apply(dataDir, paths);
    const state = OF_THE_PROCESS.test(key) ? 'next-start' : isPending ? 'pending' : 'applied';
    return { ...edit, state, overriddenBy: localPlace?.startsWith(file) ? undefined : localPlace };
  } catch (error) {
    await saveConfigFile(file, before, dataDir);
    await callAgent(dataDir, RELOAD_CALL).catch(() => undefined);
    throw new UserError(`${messageOf(error)}. Nothing was changed.`, 2);
  }
}

async function apply(dataDir: string, paths: string[]): Promise<Outcome> {
  await callAgent(dataDir, RELOAD_CALL);
  let outcome: Outcome = { isPending: true };
  await poll(async () => {
    outcome = await callAgent(dataDir, OUTCOME_CALL, { paths });
    return !outcome.isPending;
  });
  if (outcome.fault && outcome.localPlace) throw new UserError(outcome.fault);
  return outcome;
}

export function describeEdit({ key, value, file, state, overriddenBy }: Edit): string {
  const done =
    value === null
      ? `${key} is not set in ${file} now.`
      : `Set ${key} = ${JSON.stringify(value)} in ${file}.`;
  if (overriddenBy) return `${done}\nIt has no effect while ${overriddenBy} overrides it.`;
  const effect = {
    applied: 'The agent has taken the change.',
    pending: 'The agent has yet to restart for it; see "mashcache status".',
    'next-start': 'It takes effect when the agent next starts.',
  };
  const unit =
    key === 'service.memory_max' ? ' For the service, run "mashcache service install" again.' : '';
  return `${done}\n${effect[state]}${unit}`;
}
