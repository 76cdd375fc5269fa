import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseConfig } from '../../src/config/load.ts';
import { makeInvite } from '../../src/identity/invite.ts';
import { adoptKey, communityOf, writeKey } from '../../src/identity/key-store.ts';
import { formatKey, parseKey } from '../../src/identity/key-text.ts';
import { generateKey } from '../../src/identity/keys.ts';
import { openContext } from '../../src/open-context.ts';
import { testFolder } from '../support/folder.ts';

async function identityIn(folder, key) {
  const config = parseConfig({ data_dir: folder, log_level: 'silent' });
  const context = await openContext(config, { key });
  await context.stop();
  return context.identity;
}

test('the first start makes a private key, and later starts keep it and the id', async () => {
  const folder = join(testFolder(), 'not', 'there');
  const first = await identityIn(folder);
  const second = await identityIn(folder);
  expect(second).toMatchObject({ id: first.id, token: first.token });
  expect(second.keys.derive('peer')).toEqual(first.keys.derive('peer'));
  expect(second.keys.derive('peer')).not.toEqual(first.keys.derive('broker'));
  expect(statSync(join(folder, 'key.json')).mode & 0o077).toBe(0);
});

test('a version 1 folder gives the same identity and keys', async () => {
  const folder = testFolder();
  cpSync(new URL('../fixtures/v1/identity', import.meta.url), folder, { recursive: true });
  const { id, keys, seeds } = await identityIn(folder);
  expect([
    id,
    keys.community,
    keys.derive('peer').toString('hex', 0, 8),
    seeds,
  ]).toMatchInlineSnapshot(`
    [
      "3d74359e38a88a42",
      "c7b6c420",
      "a0697d0ba98fe42f",
      [
        "192.0.2.1",
      ],
    ]
  `);
});

test("another community's key sets the admin key aside, and a member's invite keeps it", async () => {
  const folder = testFolder();
  const own = generateKey();
  await adoptKey(folder, own);
  expect((await identityIn(folder, makeInvite(own, [], false))).keys.adminPrivate).toBeDefined();
  const { savedAdminKey } = await adoptKey(folder, generateKey());
  expect(parseKey(readFileSync(savedAdminKey, 'utf8'))).toEqual(own);
});

test('a given key that rekey has retired does not win', async () => {
  const folder = testFolder();
  const old = generateKey();
  const key = { ...old, secret: generateKey().secret };
  await writeKey(folder, { key, retired: [communityOf(old)] });
  expect((await identityIn(folder, formatKey(old))).keys.community).toBe(communityOf(key));
});

test.each([
  ['{"version":2}', /newer mashcache/],
  ['\0\0\0\0', /key.json is damaged; run "mashcache join/],
])('the key file %j is refused and left alone', async (content, message) => {
  const folder = testFolder();
  writeFileSync(join(folder, 'key.json'), content);
  await expect(identityIn(folder)).rejects.toThrow(message);
  expect(readFileSync(join(folder, 'key.json'), 'utf8')).toBe(content);
  expect(readdirSync(join(folder, 'control'))).toEqual([]);
});

test('a folder that cannot be made is named', async () => {
  const file = join(testFolder(), 'file');
  writeFileSync(file, '');
  await expect(identityIn(join(file, 'data'))).rejects.toThrow(/file\/data: a file is in the way/);
});
