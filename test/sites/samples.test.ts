// What this release stores and sends for links, which every later one must read.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { decodeCbor } from '../../src/base/formats/cbor.ts';
import { communityKeysOf, publicOfSeed } from '../../src/identity/keys.ts';
import { CommandLog } from '../../src/log/command-log.ts';
import { openEntry } from '../../src/log/entry.ts';
import { LinkBook } from '../../src/sites/gateway/link-book.ts';
import { usedIn } from '../../src/sites/gateway/notes.ts';
import { checkCertificate } from '../../src/sites/link/certificate.ts';
import { parseInvite } from '../../src/sites/link/invite.ts';
import { readHello } from '../../src/sites/link/wire.ts';

const folder = fileURLToPath(new URL('../fixtures/v2/links/', import.meta.url));
const sample = (name) => readFileSync(folder + name);
const adminPublic = publicOfSeed(Buffer.alloc(32, 2));
const keys = communityKeysOf({ secret: Buffer.alloc(32, 1), adminPublic, seeds: [] });

test('a stored link still has its key, its friend and its counters', async () => {
  const commands = new CommandLog();
  commands.merge(
    ['link', 'subscription'].map((type) =>
      openEntry(sample(`${type}-entry.cbor`), keys.adminPublic),
    ),
  );
  const book = new LinkBook({ identity: { keys } }, { commands, folder, onChange() {} });
  await book.load();
  const [link] = book.all();
  expect(link).toMatchObject({ name: 'south', standing: 'standing', note: { serial: 3 } });
  expect(checkCertificate(link.credentials.certificate, link.id, adminPublic)).toBe(2);
  expect(usedIn(link.note, '2030-1')).toBe(1234);
  expect(commands.ofType('subscription')[0].command).toMatchObject({ link: link.id, name: 'maps' });
});

test('an invite and its greeting are read, and a newer greeting is named as such', () => {
  const { token, authority, addresses } = parseInvite(sample('invite.txt').toString());
  expect([authority, addresses]).toEqual([adminPublic, ['north.example.org:3145']]);
  const hello = decodeCbor(sample('hello.cbor'));
  expect(readHello(hello)).toMatchObject({ role: 'greeting', claim: { token, name: 'south' } });
  expect(() => readHello({ ...hello, version: 2 })).toThrow('newer mashcache');
});
