import { generateKeyPairSync } from 'node:crypto';
import { PassThrough } from 'node:stream';
import * as fc from 'fast-check';
import * as v from 'valibot';
import { expect, test } from 'vitest';
import { collect } from '../../src/base/bytes/body.ts';
import { BufferPool } from '../../src/base/bytes/buffer-pool.ts';
import { UserError } from '../../src/base/errors.ts';
import { encodeCbor } from '../../src/base/formats/cbor.ts';
import { rawPublicOf, toCheckedText } from '../../src/identity/index.ts';
import { addUse, emptyNote, mergeNotes, tallyOf, usedIn } from '../../src/sites/gateway/notes.ts';
import { isCheaper, mayBeCheaper } from '../../src/sites/items/costs.ts';
import { checkCertificate, issueCertificate } from '../../src/sites/link/certificate.ts';
import { formatInvite, parseEndpoint, parseInvite } from '../../src/sites/link/invite.ts';
import { Line } from '../../src/sites/link/line.ts';
import { friendText, readHello } from '../../src/sites/link/wire.ts';
import { nameFrom, siteName } from '../../src/sites/names.ts';
import { fuzz } from '../support/admin.ts';

const bytesOf = (length) =>
  fc.uint8Array({ minLength: length, maxLength: length }).map(Buffer.from);
const linkId = bytesOf(8).map((bytes) => bytes.toString('hex'));
const port = fc.integer({ min: 1, max: 65_535 });
const host = fc.oneof(
  fc.domain().filter((name) => !name.includes('--')),
  fc.constantFrom('192.0.2.1', '[2001:db8::1]'),
);
const invites = fc.record({
  link: linkId,
  authority: bytesOf(32),
  token: bytesOf(16),
  addresses: fc.array(
    fc.tuple(host, port).map((pair) => pair.join(':')),
    { minLength: 1, maxLength: 3 },
  ),
});

test('an invite survives wrapping, quoting and capitals, but no change of a letter', async () => {
  await fuzz(invites, fc.nat(), (invite, place) => {
    const text = formatInvite(invite);
    const pasted = `mashcache site link "${text.toUpperCase().replace(/.{40}/g, '$&\r\n> ')}"`;
    expect(parseInvite(pasted)).toEqual(invite);
    // The last letter may hold nothing but padding.
    const at = place % (text.length - 1);
    const mistyped = text.slice(0, at) + (text[at] === 'b' ? 'c' : 'b') + text.slice(at + 1);
    expect(() => parseInvite(mistyped)).toThrow(UserError);
  });
});

test('anything else is refused in words for the user', async () => {
  const checked = fc.jsonValue().map((value) => `mashsite1${toCheckedText(encodeCbor(value))}`);
  await fuzz(fc.oneof(fc.string({ unit: 'binary' }), checked), (text) => {
    expect(() => parseInvite(text)).toThrow(UserError);
  });
});

test('an address is a host and a port, with nothing that could reach a request line', async () => {
  await fuzz(fc.string({ unit: 'binary-ascii' }), port, (name, number) => {
    const endpoint = parseEndpoint(`${name}:${number}`);
    if (endpoint)
      expect(endpoint).toEqual({ host: expect.stringMatching(/^[^\s/@\p{C}]+$/u), port: number });
  });
});

test('a certificate holds for its link and its signer, and not with a bit changed', async () => {
  const [admin, other, own] = [0, 1, 2].map(() => generateKeyPairSync('ed25519').privateKey);
  const authority = rawPublicOf(admin);
  await fuzz(linkId, fc.integer({ min: 1, max: 2 ** 31 }), fc.nat(), (link, serial, place) => {
    const certificate = issueCertificate(link, own, serial, admin);
    expect(checkCertificate(certificate, link, authority)).toBe(serial);
    expect(checkCertificate(certificate, `${link}0`, authority)).toBeUndefined();
    expect(checkCertificate(certificate, link, rawPublicOf(other))).toBeUndefined();
    // Past the outer wrapping, which is not signed and which OpenSSL reads leniently.
    certificate[4 + (place % (certificate.length - 80))] ^= 1 << (place % 8);
    expect(checkCertificate(certificate, link, authority)).toBeUndefined();
  });
});

test("a greeting is read or refused, and a friend's words are made harmless", async () => {
  const sound = { version: 1, lane: '0'.repeat(16), isDeputy: false, terms: {}, role: 'asking' };
  const field = fc.constantFrom(...Object.keys(sound), 'claim');
  await fuzz(field, fc.anything(), (name, value) => {
    let hello = sound;
    try {
      hello = readHello({ ...sound, [name]: value });
    } catch (error) {
      expect(error instanceof v.ValiError || error instanceof UserError).toBe(true);
    }
    expect(hello.lane).toMatch(/^[0-9a-f]{16}$/);
    expect(['asking', 'answering', 'greeting']).toContain(hello.role);
  });
  await fuzz(fc.string({ unit: 'binary', maxLength: 400, size: 'max' }), (text) => {
    expect(v.parse(friendText, text)).toMatch(/^\P{C}{0,200}$/u);
    expect(v.is(siteName, nameFrom(text))).toBe(true);
  });
});

const frame = (type, payload) => {
  const header = Buffer.from([type, 0, 0, 0, 0]);
  header.writeUInt32BE(payload.length, 1);
  return Buffer.concat([header, payload]);
};

/** What a line makes of these bytes, which arrive in pieces and are followed by a hang-up. */
async function bodyIn(bytes, step) {
  const socket = Object.assign(new PassThrough(), { setNoDelay() {}, write: () => true });
  const asked = new Line(socket, new BufferPool(64)).ask({}, 60_000, () => undefined);
  for (let at = 0; at < bytes.length; at += step)
    socket.emit('data', bytes.subarray(at, at + step));
  socket.destroy();
  return asked.then(({ body }) => body && collect(body, Infinity)).catch(() => 'failed');
}

test('a body is whole or fails, however it is cut up or cut off, and noise never hangs a line', async () => {
  const chunks = fc.array(fc.uint8Array({ maxLength: 200 }).map(Buffer.from), { maxLength: 5 });
  await fuzz(chunks, fc.integer({ min: 1, max: 99 }), fc.nat(), async (sent, step, place) => {
    const reply = frame(2, encodeCbor({ hasBody: true }));
    const bytes = Buffer.concat([
      reply,
      ...sent.map((chunk) => frame(3, chunk)),
      frame(4, Buffer.alloc(0)),
    ]);
    expect(await bodyIn(bytes, step)).toEqual(Buffer.concat(sent));
    expect(await bodyIn(bytes.subarray(0, place % bytes.length), step)).toBe('failed');
    expect(await bodyIn(Buffer.concat([Buffer.from([7 + (place % 200)]), ...sent]), step)).toBe(
      'failed',
    );
  });
});

test("members' notes agree, whatever the order in which they meet", async () => {
  const use = fc.record({ month: fc.constantFrom('2030-1', '2030-2', '1970-1'), bytes: fc.nat() });
  const history = fc.record({
    uses: fc.array(use),
    lies: fc.nat(2),
    serial: fc.nat(3),
    key: bytesOf(32),
  });
  await fuzz(fc.array(history, { minLength: 1, maxLength: 4 }), (histories) => {
    const copies = histories.flatMap(({ uses, lies, serial, key }, agent) => {
      const note = { ...emptyNote('link'), lies, serial, claim: { authority: key, name: 'site' } };
      const snapshot = () => ({ ...note, tallies: structuredClone(note.tallies) });
      return [
        snapshot(),
        ...uses.map(({ month, bytes }) => {
          if (bytes > 0) addUse(tallyOf(note, `${agent}`), month, bytes);
          return snapshot();
        }),
      ];
    });
    const merged = copies.reduce(mergeNotes);
    expect([...copies, ...copies].toReversed().reduce(mergeNotes)).toEqual(merged);
    const inJanuary = histories
      .flatMap(({ uses }) => uses)
      .filter(({ month }) => month === '2030-1');
    expect(usedIn(merged, '2030-1')).toBe(inJanuary.reduce((sum, { bytes }) => sum + bytes, 0));
  });
});

test('a miss asks nobody only if no file could be cheaper from that link', async () => {
  const rate = fc.integer({ min: 10_000, max: 100_000_000 });
  const delay = fc.nat(2000);
  const origins = fc.record({
    delayMs: delay,
    bytesPerSecond: fc.option(rate, { nil: undefined }),
  });
  const links = fc.record({ rttMs: delay, bytesPerSecond: rate });
  await fuzz(links, origins, fc.nat(29), (link, origin, power) => {
    const friendMs = 2 * link.rttMs + (1000 * 2 ** power) / link.bytesPerSecond;
    if (isCheaper(friendMs, origin, 2 ** power, 30_000))
      expect(mayBeCheaper(link, origin, 30_000)).toBe(true);
    expect(
      isCheaper(friendMs, { delayMs: undefined, bytesPerSecond: undefined }, 2 ** power, 30_000),
    ).toBe(false);
  });
});
