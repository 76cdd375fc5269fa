import { isUtf8 } from 'node:buffer';
import { existsSync } from 'node:fs';
import { chmod, mkdir, realpath, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf, messageOf, UserError } from '../../base/errors.ts';
import { writeDurably } from '../../base/files/durable-file.ts';
import type { Slot } from '../assignments.ts';
import { parseText, readBytes } from '../file.ts';
import { decode, decodeTypedText } from '../values/typed-text.ts';
import { editToml } from './toml-text.ts';

/** Undefined if there is no such file. */
export const contentOf = (file: string): Buffer | undefined =>
  existsSync(file) ? readBytes(file) : undefined;

/** A file's content with other values; undefined unsets. UTF-16 and UTF-32 become UTF-8. */
export function withValues(file: string, content: Buffer, values: [Slot, unknown][]): Buffer {
  parseText(decodeTypedText(content), file);
  const edit = (text: string): string =>
    values.reduce((edited, [slot, value]) => editToml(edited, slot, value), text);
  // Comments in a legacy code page keep their bytes.
  if (!isUtf8(content) && !content.includes(0)) {
    const escaped = (letter: string): string =>
      `\\U${letter.codePointAt(0)?.toString(16).padStart(8, '0')}`;
    const masked = content
      .toString('latin1')
      .replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(0xe000 + byte.charCodeAt(0)));
    const edited = edit(masked).replace(/[^\0-\x7f\ue080-\ue0ff]/gu, escaped);
    // Latin-1 writes the low byte of each character, which takes the mask off.
    return Buffer.from(edited, 'latin1');
  }
  const [, mark = '', text = ''] = /^(\uFEFF*)(.*)$/s.exec(decode(content)) ?? [];
  return Buffer.from(mark + edit(text));
}

/** Replaces the file in one step, or deletes it. The agent of `dataDir` can read it afterwards. */
export async function saveConfigFile(
  file: string,
  content: Buffer | undefined,
  dataDir: string,
): Promise<void> {
  try {
    if (!content) return await rm(file, { force: true });
    const target = await realpath(file).catch(() => file);
    const old = await stat(target).catch(() => undefined);
    if (old && !old.isFile()) throw new Error('it is not a plain file');
    const isOwn = dirname(target) === dataDir;
    const made = await mkdir(dirname(target), { recursive: true, mode: 0o700 });
    if (made && !isOwn) await chmod(dirname(target), 0o755);
    const folder = await stat(dirname(target));
    const agent = await stat(dataDir).catch(() => folder);
    const isRoot = process.getuid?.() === 0;
    const owner = old ?? { uid: folder.uid, gid: agent.gid };
    const mode = old?.mode ?? (agent.uid === folder.uid ? 0o600 : 0o640);
    await writeDurably(target, content, 0o600, async (draft) => {
      if (isRoot) await draft.chown(owner.uid, owner.gid);
      await draft.chmod(mode);
    });
  } catch (error) {
    const cause = codeOf(error) === 'EACCES' ? 'permission denied; try sudo' : messageOf(error);
    throw new UserError(`cannot write the config file ${file}: ${cause}`);
  }
}
