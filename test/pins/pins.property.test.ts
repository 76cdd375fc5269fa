import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { UserError } from '../../src/base/errors.ts';
import { parseImageReference } from '../../src/ecosystems/oci/image-reference.ts';
import { planPin } from '../../src/pins/assignment.ts';
import { parsePinFile } from '../../src/pins/targets/pin-file.ts';
import { fuzz } from '../support/admin.ts';

const HASH = Buffer.alloc(64, 7);
const integrity = `sha1-${Buffer.alloc(20).toString('base64')} sha512-${HASH.toString('base64')}`;
const resolved = 'https://npm.example.org/@lab/a/-/a-1.0.0.tgz';
const plain = { version: '1.0.0', resolved, integrity };
const expected = {
  targets: [{ url: resolved, digest: `sha512:${HASH.toString('hex')}` }],
  skipped: ['git'],
};
const parse = (lockfile, registry = undefined) =>
  parsePinFile(JSON.stringify(lockfile), 'lock', registry);

test('lockfiles of every version give their tarballs, with the strongest digest', () => {
  const packages = {
    '': { name: 'project' },
    'packages/own': { version: '1.0.0' },
    'node_modules/own': { link: true, resolved: 'packages/own' },
    'node_modules/git/node_modules/@lab/a': plain,
    'node_modules/git': { version: '1.0.0', resolved: 'git+ssh://git@example.org/git.git#abc' },
    'node_modules/git/node_modules/inside': { version: '1.0.0', inBundle: true },
  };
  expect(parse({ lockfileVersion: 3, packages })).toEqual(expected);
  const dependencies = {
    git: { version: 'github:lab/git#abc', dependencies: { '@lab/a': plain } },
  };
  expect(parse({ lockfileVersion: 1, dependencies })).toEqual(expected);
});

test('--registry places packages, also aliased ones that the lockfile does not place', () => {
  const packages = {
    'node_modules/@lab/a': plain,
    'node_modules/b': { name: 'c', version: '2.0.0' },
  };
  expect(() => parse({ lockfileVersion: 3, packages })).toThrow(/where c comes from.*--registry/);
  const { targets } = parse({ lockfileVersion: 3, packages }, 'http://example.org/r/');
  expect(targets.map(({ url }) => url)).toEqual([
    'http://example.org/r/@lab/a/-/a-1.0.0.tgz',
    'http://example.org/r/c/-/c-2.0.0.tgz',
  ]);
});

test('a list has one URL a line, with comments, and a bad line is named', () => {
  const { targets } = parsePinFile('# Monday\n\n http://example.org/a # one\n"/files/b"\n', 'list');
  expect(targets).toEqual([{ url: 'http://example.org/a' }, { url: '/files/b' }]);
  expect(() => parsePinFile('http://example.org/\nexample.org/a', 'list')).toThrow(/line 2/);
  expect(() => parse({ name: 'a package.json' })).toThrow(/not a package-lock.json/);
});

test('any file is read or clearly refused', async () => {
  const lockfiles = fc.record(
    { lockfileVersion: fc.nat(3), packages: fc.object(), dependencies: fc.object() },
    { requiredKeys: ['lockfileVersion'] },
  );
  await fuzz(
    fc.oneof(
      fc.string(),
      fc.json(),
      fc.webUrl(),
      lockfiles.map((each) => JSON.stringify(each)),
    ),
    (text) => {
      try {
        expect(parsePinFile(text, 'file').targets).not.toEqual([]);
      } catch (error) {
        expect(error).toBeInstanceOf(UserError);
      }
    },
  );
});

test('image references are told from files that are missing', () => {
  const digest = `sha256:${'a'.repeat(64)}`;
  const typed = ['alpine', 'example.org:5000/lab/app:1.2', `docker://lab/app:1@${digest}`];
  expect(typed.map(parseImageReference)).toEqual([
    { repository: 'alpine', reference: 'latest' },
    { repository: 'example.org:5000/lab/app', reference: '1.2' },
    { repository: 'lab/app', reference: digest },
  ]);
  const files = ['urls.txt', './urls', 'app/package-lock.json', 'a/../b', 'My List'];
  expect(files.filter(parseImageReference)).toEqual([]);
});

test('a plan without a shortfall overfills nobody, and none hides a lack of room', async () => {
  await fuzz(fc.array(fc.nat(100)), fc.array(fc.nat(300), { minLength: 1 }), (lengths, rooms) => {
    const keepers = rooms.map((freeBytes, id) => ({
      id: `${id}`,
      diskBytes: 1,
      freeBytes,
      kept: [],
    }));
    const { assignments, shortfallBytes } = planPin(
      lengths.map((length, at) => ({ url: `${at}`, length })),
      keepers,
    );
    const over = keepers.map((keeper) =>
      assignments
        .filter(({ candidates }) => candidates[0] === keeper)
        .reduce((sum, { target }) => sum + target.length, -keeper.freeBytes),
    );
    expect(shortfallBytes).toBe(over.reduce((sum, bytes) => sum + Math.max(0, bytes), 0));
  });
});
