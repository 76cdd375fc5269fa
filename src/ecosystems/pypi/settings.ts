import { join } from 'node:path';
import { glanceAt, readText } from '../setup/files.ts';
import { iniSection } from '../setup/keys.ts';
import type { User } from '../setup/types.ts';
import { inConfigHome } from '../setup/user.ts';

export const PYPI = 'https://pypi.org/simple';
const MACHINE_FILES = ['/etc/xdg/pip/pip.conf', '/etc/pip.conf'];

/** The user's pip.conf, and the values that count after all of pip's files are read. */
export async function pipSettings(
  user: User,
  file?: string,
): Promise<{ path: string; values(section: string, key: string): string[] }> {
  const path = file ?? (process.env.PIP_CONFIG_FILE || inConfigHome(user, 'pip/pip.conf'));
  const earlier = [...MACHINE_FILES, join(user.home, '.pip/pip.conf')];
  const texts = [...(await Promise.all(earlier.map(glanceAt))), (await readText(path)) ?? ''];
  const values = (section: string, key: string): string[] =>
    texts
      .map((text) => iniSection(section).value(text, key))
      .findLast(Boolean)
      ?.split(/\s+/) ?? [];
  return { path, values };
}
