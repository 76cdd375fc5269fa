// A key as people pass it around: "mash1", then base 32 of a CBOR map and four check bytes.
// Base 32 survives a change of case, and a double click selects all of it.
import { createHash } from 'node:crypto';
import * as v from 'valibot';
import { UserError } from '../base/errors.ts';
import { decodeCbor, encodeCbor } from '../base/formats/cbor.ts';
import { bytesOfLength, type KeyMaterial, publicOfSeed } from './keys.ts';
import { INVITE_MAX_CHARACTERS, INVITE_MAX_SEEDS } from './limits.ts';

const VERSION = 1;
const ALPHABET = 'abcdefghijklmnopqrstuvwxyz234567';
const CHECK_BYTES = 4;

const bytes32 = bytesOfLength(32);
const common = { s: bytes32, h: v.optional(v.array(v.string()), []) };
const payloadSchema = v.union([
  v.object({ ...common, a: bytes32 }),
  v.object({ ...common, p: bytes32 }),
]);

const checkOf = (payload: Buffer): Buffer =>
  createHash('sha256').update(payload).digest().subarray(0, CHECK_BYTES);

export function formatKey({ secret, adminPublic, adminSeed, seeds }: KeyMaterial): string {
  const payload = encodeCbor({
    s: secret,
    ...(adminSeed ? { a: adminSeed } : { p: adminPublic }),
    ...(seeds.length > 0 && { h: seeds.slice(0, INVITE_MAX_SEEDS) }),
  });
  return `mash${VERSION}${toCheckedText(payload)}`;
}

export function toCheckedText(payload: Buffer): string {
  const digits = regroup([...payload, ...checkOf(payload)], 8, 5, true);
  return digits.map((digit) => ALPHABET[digit]).join('');
}

/** Undefined if it is cut short or mistyped. */
export function fromCheckedText(text: string): Buffer | undefined {
  const digits = [...text].map((letter) => ALPHABET.indexOf(letter));
  const bytes = Buffer.from(regroup(digits, 5, 8, false));
  const payload = bytes.subarray(0, -CHECK_BYTES);
  const isSound = !digits.includes(-1) && checkOf(payload).equals(bytes.subarray(-CHECK_BYTES));
  return isSound ? payload : undefined;
}

/** Without what mail, chat and shells add to pasted text. */
export function compactText(pasted: string): string {
  return pasted.toLowerCase().replace(/[\s\p{Cf}\p{Pi}\p{Pf}"'`<>\\.-]/gu, '');
}

/** Takes a key as pasted: wrapped, spaced, quoted, in capitals, or with its command before it. */
export function parseKey(pasted: string, what = 'the invite'): KeyMaterial {
  const refuse = (cause: string): UserError => new UserError(`${what} ${cause}`, 2);
  if (pasted.length > INVITE_MAX_CHARACTERS) throw refuse('is far too long to be a key');
  const compact = compactText(pasted);
  if (/^(.*link)?mashsite\d/.test(compact))
    throw refuse('is for a link between sites: give it to "mashcache site link"');
  const [, version, body = ''] = /mash(\d)(.*)$/.exec(compact) ?? [];
  if (!version) {
    throw refuse(
      'is not a mashcache key, which starts with "mash1"; "mashcache invite" prints one',
    );
  }
  if (Number(version) !== VERSION) throw refuse('is from a newer mashcache; upgrade this one');
  const payload = fromCheckedText(body);
  if (!payload) throw refuse('is cut short or mistyped; copy all of it again');
  try {
    const fields = v.parse(payloadSchema, decodeCbor(payload));
    const shared = { secret: fields.s, seeds: fields.h.slice(0, INVITE_MAX_SEEDS) };
    return 'a' in fields
      ? { ...shared, adminSeed: fields.a, adminPublic: publicOfSeed(fields.a) }
      : { ...shared, adminPublic: fields.p };
  } catch {
    throw refuse('does not hold a community key');
  }
}

/** Re-cuts a string of bits into digits of another width. */
function regroup(digits: number[], from: number, to: number, padLast: boolean): number[] {
  const result: number[] = [];
  let pending = 0;
  let bits = 0;
  for (const digit of digits) {
    pending = ((pending << from) | digit) & 0xffff;
    for (bits += from; bits >= to; bits -= to) result.push((pending >> (bits - to)) % 2 ** to);
  }
  if (padLast && bits > 0) result.push((pending << (to - bits)) % 2 ** to);
  return result;
}
