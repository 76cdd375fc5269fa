import { UserError } from '../base/errors.ts';
import type { LoadedConfig } from '../config/index.ts';
import type { SharedLog } from '../log/index.ts';
import type { SharingReceipt } from './calls.ts';
import { SETTING_MAX_BYTES, SETTINGS_MAX_KEYS } from './limits.ts';
import { refuseIfNotShared, resolveSettings, SETTING_PREFIX, sharedIn } from './resolve.ts';

interface Setting {
  path: string;
  value?: unknown;
}

/** Puts settings in the log, unless an agent with none of its own could not start with them. */
export async function share(
  log: SharedLog,
  local: LoadedConfig,
  asked: Setting[],
): Promise<SharingReceipt & { paths: string[] }> {
  await log.prepareToWrite('change a setting for the community');
  const shared = sharedIn(log.commands, log.folder);
  const settings = asked.flatMap((setting): Setting[] => {
    if (setting.value !== undefined) return [setting];
    const standing = [...shared.values.keys()];
    const paths = standing.filter((path) => [path, path.split('.')[0]].includes(setting.path));
    if (paths.length > 0) return paths.map((path) => ({ path }));
    // All the same, since another admin may have set it out of this one's sight.
    return [setting];
  });
  for (const { path, value } of settings) {
    if (value === undefined && shared.values.has(path)) continue;
    refuseIfNotShared(path);
    if (Buffer.byteLength(JSON.stringify(value ?? '')) > SETTING_MAX_BYTES) {
      throw new UserError(
        `${path}: a community setting may have ${SETTING_MAX_BYTES} bytes at most`,
        2,
      );
    }
    shared.values.delete(path);
    if (value !== undefined) shared.values.set(path, value);
  }
  const fresh = settings.filter(({ path }) => !log.commands.get(SETTING_PREFIX + path));
  if (fresh.length > 0 && log.commands.count('setting') + fresh.length > SETTINGS_MAX_KEYS) {
    throw new UserError(`the community has used ${SETTINGS_MAX_KEYS} keys; use one of them again`);
  }
  const { ignored } = await resolveSettings({ ...local, local: [] }, shared);
  const wrong = ignored.find(({ key }) =>
    settings.some((each) => each.path === key && each.value !== undefined),
  );
  if (wrong) throw new UserError(wrong.reason, 2);

  const receipts = await Promise.all(
    settings.map((setting) =>
      log.append(SETTING_PREFIX + setting.path, { type: 'setting', ...setting }),
    ),
  );
  const [receipt] = receipts.sort((a, b) => a.confirmed.length - b.confirmed.length);
  if (!receipt) throw new UserError('there is nothing to set', 2);
  const { confirmed, older, silent } = receipt;
  const failed = receipt.failed.map(({ agent, reason }) => ({ name: agent.name, reason }));
  return {
    paths: settings.map(({ path }) => path),
    recorded: confirmed
      .filter((agent) => !older.includes(agent))
      .map(({ id, name }) => ({ id, name })),
    older: older.map(({ name }) => name),
    silent: silent.map(({ name }) => name),
    failed,
  };
}
