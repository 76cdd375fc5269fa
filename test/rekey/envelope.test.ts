import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import * as v from 'valibot';
import { expect, test } from 'vitest';
import { decodeCbor } from '../../src/base/formats/cbor.ts';
import { readKey } from '../../src/identity/key-store.ts';
import { communityKeysOf, generateKey, rawPublicOf } from '../../src/identity/keys.ts';
import { openMachine } from '../../src/identity/machine.ts';
import { envelopeSchema, openSecret, sealSecret } from '../../src/rekey/envelope.ts';
import { planRekey } from '../../src/rekey/rekey.ts';

const material = generateKey();
const keys = communityKeysOf(material);
const secret = randomBytes(32);
const member = generateKeyPairSync('x25519').privateKey;
const envelope = sealSecret(secret, rawPublicOf(member), keys, keys.adminPrivate);

test('only the recipient opens an envelope', () => {
  expect(openSecret(envelope, member, keys)).toEqual(secret);
  expect(envelope.sealed.includes(secret)).toBe(false);
  expect(() => openSecret(envelope, generateKeyPairSync('x25519').privateKey, keys)).toThrow();
});

test('the old secret without the admin key seals nothing', () => {
  const { privateKey } = generateKeyPairSync('ed25519');
  const forged = sealSecret(secret, rawPublicOf(member), keys, privateKey);
  expect(() => openSecret(forged, member, keys)).toThrow(/not signed/);
});

test.each(Object.keys(envelope))('a changed %s is refused', (field) => {
  const changed = Buffer.from(envelope[field]);
  changed[3] ^= 1;
  expect(() => openSecret({ ...envelope, [field]: changed }, member, keys)).toThrow(/not signed/);
});

test('an envelope cannot be replayed once the member has moved', () => {
  const later = communityKeysOf({ ...material, secret: randomBytes(32) });
  expect(() => openSecret(envelope, member, later)).toThrow(/not signed/);
});

test('a plan leaves out everyone of the given name, and refuses a name that nobody has', () => {
  const members = ['me', 'pi', 'Old', 'old'].map((name, index) => ({ id: `id${index}`, name }));
  const { moving, excluded } = planRekey([...members, ...members], 'id0', ['old']);
  expect([moving, excluded]).toEqual([[members[1]], members.slice(2)]);
  expect(() => planRekey(members, 'id0', ['odl'])).toThrow(/no running member is called "odl"/);
  expect(() => planRekey(members, 'id0', ['me'])).toThrow(/names this agent/);
});

test('a version 1 envelope opens', async () => {
  const samples = fileURLToPath(new URL('../fixtures/v1', import.meta.url));
  const sample = v.parse(
    envelopeSchema,
    decodeCbor(readFileSync(`${samples}/rekey-envelope.cbor`)),
  );
  const { key } = await readKey(`${samples}/identity`);
  const { exchangeKey } = await openMachine(`${samples}/identity`);
  expect(openSecret(sample, exchangeKey, communityKeysOf(key))).toEqual(Buffer.alloc(32, 5));
});
