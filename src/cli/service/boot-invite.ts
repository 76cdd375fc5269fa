// The boot partition is the one part of a card that Windows and macOS can write to.
import { open, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { messageOf, UserError } from '../../base/errors.ts';
import { decodeTypedText } from '../../config/index.ts';
import {
  adoptKey,
  communityOf,
  formatKey,
  type KeyMaterial,
  parseKey,
  readKey,
} from '../../identity/index.ts';
import { INVITE_FILE_MAX_BYTES } from './limits.ts';

const BOOT_FOLDERS = ['boot/firmware', 'boot'];
/** Editors add an extension of their own, which file managers then hide. */
const INVITE_NAME = /^mashcache[-_ ]?invite(\.(txt|rtf|docx?|odt))*$/i;
/** Without a screen or a login, the card is the only place to read what went wrong. */
const ERROR_NAME = 'mashcache-error.txt';

/** Moves the invite on the boot partition, if any, into the data folder. Resolves to what it did. */
export async function takeBootInvite(
  root: string,
  findDataDir: () => string,
): Promise<string | undefined> {
  const files = await findInviteFiles(root);
  if (!files[0]) return undefined;
  const errorFile = join(dirname(files[0]), ERROR_NAME);
  try {
    const outcome = await store(await readOneInvite(files), findDataDir());
    for (const file of files) await erase(file);
    await rm(errorFile, { force: true });
    return `${outcome} Erased ${files.join(' and ')}.`;
  } catch (error) {
    await writeFile(errorFile, `${messageOf(error)}\r\n`).catch(() => undefined);
    throw error;
  }
}

async function findInviteFiles(root: string): Promise<string[]> {
  const files: string[] = [];
  for (const folder of BOOT_FOLDERS.map((path) => join(root, path))) {
    for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
      if (entry.isFile() && INVITE_NAME.test(entry.name)) files.push(join(folder, entry.name));
    }
  }
  return files;
}

async function readOneInvite(files: string[]): Promise<KeyMaterial> {
  const [key, ...others] = await Promise.all(files.map(readInvite));
  if (key && others.every((other) => formatKey(other) === formatKey(key))) return key;
  throw new UserError(`${files.join(' and ')} hold different invites; keep one`, 2);
}

async function readInvite(file: string): Promise<KeyMaterial> {
  const refuse = (cause: string): UserError => new UserError(`${file} ${cause}`, 2);
  const { size } = await stat(file);
  if (size > INVITE_FILE_MAX_BYTES) throw refuse('is far too long to be an invite');
  const saved = decodeTypedText(await readFile(file));
  if (/^(\{\\rtf|PK)/.test(saved)) {
    throw refuse('is a formatted document; save it as plain text (TextEdit: Make Plain Text)');
  }
  const text = saved.replace(/^\s*#.*$/gm, '').replace(/\p{Cc}/gu, '');
  if (text.trim() === '') throw refuse('is empty; paste into it what "mashcache invite" prints');
  return parseKey(text, file);
}

async function store(key: KeyMaterial, dataDir: string): Promise<string> {
  const community = communityOf(key);
  const stored = await readKey(dataDir).catch(() => undefined);
  if (stored?.retired.includes(community)) {
    return 'The invite was retired by "mashcache rekey"; keeping the newer key.';
  }
  const { changed, savedAdminKey } = await adoptKey(dataDir, key);
  const note = savedAdminKey ? ` The former admin key is kept in ${savedAdminKey}.` : '';
  return `${changed ? 'Joined' : 'Already in'} community ${community}.${note}`;
}

/** Overwrites it first, since FAT keeps the bytes of a deleted file. */
async function erase(path: string): Promise<void> {
  try {
    const file = await open(path, 'r+');
    try {
      await file.writeFile(Buffer.alloc((await file.stat()).size));
      await file.sync();
    } finally {
      await file.close();
    }
    await rm(path);
    const folder = await open(dirname(path), 'r');
    await folder.sync().finally(() => folder.close());
  } catch (error) {
    throw new UserError(
      `the invite is stored, but its secret is still in ${path}; delete that file (${messageOf(error)})`,
    );
  }
}
