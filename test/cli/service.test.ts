import {
  existsSync,
  linkSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { takeBootInvite } from '../../src/cli/service/boot-invite.ts';
import { architectureOf, findNode } from '../../src/cli/service/image.ts';
import { adoptKey, communityOf, readKey, writeKey } from '../../src/identity/key-store.ts';
import { formatKey } from '../../src/identity/key-text.ts';
import { generateKey } from '../../src/identity/keys.ts';
import { testFolder } from '../support/folder.ts';

function imageOf(files) {
  const root = testFolder();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

describe('an invite on the boot partition', () => {
  const key = generateKey();
  const invite = formatKey(key);
  const wrapped = invite.replace(/.{40}/g, '$&\r\n');
  const FILE = 'boot/firmware/mashcache-invite.txt';
  const take = (root) => takeBootInvite(root, () => join(root, 'data'));
  const stored = async (root) => formatKey((await readKey(join(root, 'data'))).key);

  test.each([
    [FILE, `${invite}\n`],
    ['boot/mashcache-invite.txt', `\uFEFF${wrapped}\r\n\x1a`],
    [`${FILE}.txt`, Buffer.from(`\uFEFF${wrapped}`, 'utf16le')],
    ['boot/firmware/MASHCACHE_INVITE', `# For mash1, room 4\rmashcache join “${invite}”\r# end`],
  ])('is taken from %s, and overwritten before it is deleted', async (path, content) => {
    const root = imageOf({ [path]: content });
    linkSync(join(root, path), join(root, 'clusters'));
    expect(await take(root)).toContain(`Joined community ${communityOf(key)}`);
    expect(await stored(root)).toBe(invite);
    expect(readdirSync(dirname(join(root, path)))).toEqual([]);
    expect(readFileSync(join(root, 'clusters'))).toEqual(Buffer.alloc(Buffer.byteLength(content)));
    expect(await take(root)).toBeUndefined();
  });

  test.each([
    [/is empty/, { [FILE]: '\r\n' }],
    [/cut short/, { [FILE]: invite.slice(0, -9) }],
    [/plain text/, { [`${FILE}.rtf`]: `{\\rtf1\\ansi ${invite}}` }],
    [/too long/, { [FILE]: 'x'.repeat(100_000) }],
    [/different invites/, { [FILE]: invite, [`${FILE}.txt`]: formatKey(generateKey()) }],
  ])('that is bad says %s, also on the card, and changes nothing', async (cause, files) => {
    const root = imageOf(files);
    const before = generateKey();
    await adoptKey(join(root, 'data'), before);
    await expect(take(root)).rejects.toThrow(cause);
    expect(readFileSync(join(root, 'boot/firmware/mashcache-error.txt'), 'utf8')).toMatch(cause);
    expect(await stored(root)).toBe(formatKey(before));
    for (const [path, content] of Object.entries(files)) {
      expect(readFileSync(join(root, path), 'utf8')).toBe(content);
      writeFileSync(join(root, path), invite);
    }
    expect(await take(root)).toContain('The former admin key is kept');
    expect(readdirSync(join(root, 'boot/firmware'))).toEqual([]);
  });

  test('stays if it cannot be stored', async () => {
    const root = imageOf({ [FILE]: invite, data: 'not a folder' });
    await expect(take(root)).rejects.toThrow(/data/);
    expect(existsSync(join(root, FILE))).toBe(true);
  });

  test('does not undo a rekey', async () => {
    const root = imageOf({ [FILE]: invite });
    const newer = { ...key, secret: generateKey().secret };
    await writeKey(join(root, 'data'), { key: newer, retired: [communityOf(key)] });
    expect(await take(root)).toContain('retired');
    expect(await stored(root)).toBe(formatKey(newer));
  });
});

describe('an image', () => {
  test.each([
    ['armhf', 40],
    ['arm64', 183],
    [undefined, 243],
  ])(
    "is %s by its own shell, even through a link that names this machine's",
    async (name, machine) => {
      const header = Buffer.alloc(64);
      header.write('\x7fELF');
      header.writeUInt16LE(machine, 18);
      const root = imageOf({ 'usr/bin/true': header });
      symlinkSync('/usr/bin/true', join(root, 'usr/bin/sh'));
      expect(await architectureOf(root)).toBe(name);
    },
  );

  test.each([
    ['18.19.0+dfsg-6', undefined],
    ['24.9.0-1', undefined],
    ['26.0.0+dfsg-1', '/usr/bin/node'],
  ])('with nodejs %s has the Node %s', async (version, path) => {
    const status = `Package: a\nVersion: 99.1\n\nPackage: nodejs\nSection: web\nVersion: ${version}\n`;
    const root = imageOf({ 'usr/bin/node': '', 'var/lib/dpkg/status': status });
    expect((await findNode(root))?.path).toBe(path);
  });
});
