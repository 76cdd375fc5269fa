import type { KeyObject } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { shortHash } from '../base/bytes/sha256.ts';
import { messageOf, UserError } from '../base/errors.ts';
import { writePrivately } from '../base/files/json-state.ts';
import {
  type Assignment,
  assignmentOfValue,
  type LoadedConfig,
  slotOf,
  whyNotShared,
  withCommunity,
} from '../config/index.ts';
import { communityFolder } from '../identity/index.ts';
import { type CommandLog, readEarly } from '../log/index.ts';
import { checkConfig } from './check.ts';

export const SETTING_PREFIX = 'setting:';
const FILE_PREFIX = 'setting-';
const PLACE = 'community';

/** The settings that an admin has made for everyone. For a file, the value is its content. */
export interface Shared {
  folder: string;
  /** By path, oldest first. */
  values: Map<string, unknown>;
}

export interface Ignored {
  key: string;
  reason: string;
}

export interface Resolved {
  loaded: LoadedConfig;
  ignored: Ignored[];
}

export function sharedIn(log: CommandLog, folder: string): Shared {
  const set = log.ofType('setting').filter(({ command }) => command.value !== undefined);
  return { folder, values: new Map(set.map(({ command }) => [command.path, command.value])) };
}

export async function readShared(dataDir: string, adminPublic: KeyObject): Promise<Shared> {
  const folder = communityFolder(dataDir, adminPublic);
  return sharedIn(await readEarly(folder, adminPublic, SETTING_PREFIX), folder);
}

export function refuseIfNotShared(path: string): void {
  const reason = whyNotShared(path);
  if (!reason) return;
  throw new UserError(
    `${path} cannot be set for the community: ${reason}. Set it on each machine, without --community`,
    2,
  );
}

/** Named by its content, so that another content is another config. */
const fileNameOf = (path: string, content: unknown): string =>
  `${FILE_PREFIX}${path}-${shortHash(String(content))}`;

async function assignmentOf(path: string, value: unknown, folder: string): Promise<Assignment> {
  const slot = slotOf(path, PLACE);
  refuseIfNotShared(slot.key.path);
  const assignment = assignmentOfValue(slot, value, PLACE);
  if (!slot.key.isPath) return assignment;
  const file = join(folder, fileNameOf(slot.key.path, value));
  if (!existsSync(file)) await writePrivately(file, String(value));
  return { ...assignment, value: file };
}

/** The local config over all of the community's settings that this agent can start with. */
export async function resolveSettings(
  local: LoadedConfig,
  { folder, values }: Shared,
): Promise<Resolved> {
  const reasons = new Map<string, string>();
  const offered = new Map<string, Assignment>();
  for (const [path, value] of values) {
    await assignmentOf(path, value, folder).then(
      (assignment) => offered.set(path, assignment),
      (error) => reasons.set(path, messageOf(error)),
    );
  }
  const faultWith = (shared: Assignment[]): Promise<string | undefined> =>
    checkConfig(withCommunity(local, shared).config).then(() => undefined, messageOf);
  let taken = [...offered.values()];
  if (offered.size > 0 && (await faultWith(taken))) {
    taken = [];
    // Twice, because one may need a later one, as a password needs its user.
    for (const [path, assignment] of [...offered, ...offered]) {
      if (taken.includes(assignment)) continue;
      const fault = await faultWith([...taken, assignment]);
      if (fault) reasons.set(path, fault);
      else {
        taken.push(assignment);
        reasons.delete(path);
      }
    }
  }
  const ignored = [...reasons].map(([key, reason]) => ({ key, reason }));
  return { loaded: withCommunity(local, taken), ignored };
}

/** Deletes the files of settings that no longer stand. One may hold an old password. */
export async function sweepFiles({ folder, values }: Shared): Promise<void> {
  const wanted = new Set([...values].map(([path, value]) => fileNameOf(path, value)));
  for (const name of await readdir(folder).catch(() => [])) {
    if (!name.startsWith(FILE_PREFIX) || wanted.has(name)) continue;
    await rm(join(folder, name)).catch(() => undefined);
  }
}
