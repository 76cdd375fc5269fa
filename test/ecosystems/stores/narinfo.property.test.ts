import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { digestInName, UNHASHED, withUnhashedMarked } from '../../../src/ecosystems/nix/narinfo.ts';
import { FUZZ } from '../../support/fuzz.ts';
import { narinfo, nixBase32 } from './samples.ts';

const hash = fc
  .uint8Array({ minLength: 32, maxLength: 32 })
  .map((bytes) => Buffer.from(bytes).toString('hex'));

test("an archive's name gives back the hash that Nix printed", async () => {
  // The SHA-256 of no bytes, as `nix-hash --type sha256 --flat --base32` has it.
  expect(digestInName('nar/0mdqa9w1p6cmli6976v4wi0sw9r4p5prkj7lzfd1877wk11c9c73.nar')).toBe(
    'sha256:e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855',
  );
  await fc.assert(
    fc.property(hash, (hex) => {
      expect(digestInName(`nar/${nixBase32(hex)}.nar.xz`)).toBe(`sha256:${hex}`);
    }),
    FUZZ,
  );
});

test('a narinfo changes only in its URL, and only if that is not named by its FileHash', async () => {
  await fc.assert(
    fc.property(hash, hash, fc.boolean(), (name, other, agrees) => {
      const [url, fileHash] = [`nar/${nixBase32(name)}.nar.zst`, agrees ? name : other];
      const marked = fileHash === name ? undefined : narinfo(url + UNHASHED, fileHash);
      expect(withUnhashedMarked(narinfo(url, fileHash))).toBe(marked);
    }),
    FUZZ,
  );
});
