import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { bodyOf } from '../../../src/base/bytes/body.ts';
import { downloadUrl, indexPath } from '../../../src/ecosystems/cargo/downloads.ts';
import { parsePackages } from '../../../src/ecosystems/cran/indexes.ts';
import { DigestTable } from '../../../src/ecosystems/kit/indexes/digest-table.ts';
import { readIndex } from '../../../src/ecosystems/kit/parse/decompress.ts';
import { filesFor, isOfVersion } from '../../../src/ecosystems/pypi/wheels.ts';
import { fuzz } from '../../support/admin.ts';

/** One matrix of three packages, as R 4.2 saves it in its formats 3 (with xz) and 2 (with gzip). */
const SAVED = [
  '/Td6WFoAAAFpIt42AgAhARYAAAB0L+Wj4AHIAL9dACwCfBn5r/QdO56YNX7q0PQhTbNFTPhki945dmnOcgrOPzj8G07PTRUWD4/GIciyE44cWnqMebwO6SPperBIYwKz5ZyzMUpF+S233iqDq5ldDGrv6yjskTreBIgKf22qnZHR+MK/oc+F5WqF4D7tWdhwe2b447hOazSKDkSGqE1hvQLDS4j0g5CSU0GoNF9UVdbjv6TvLCltauxA+aRW5don795+295r+UXmTPCSl9NTLpNK1tN9uD+D9Aod0fIAAAD/zMMKAAHXAckDAAAvzg34PjANiwIAAAAAAVla',
  'H4sIAAAAAAAAA4vgYmBgYGJgYWJiYGIGMQWABD8DCwMniONoDGUxJxYUwJhV+flQJquhnoGeARJH1wimyEjPEMrkDVLQsLNVAAqY6hloAgU4/wMBnIYoUkgkAGDqkggANHOZ8vKxsoAeBrIYYa5NycwFuRQcFEAuyDdoSjiASvISc1OLgWxhqDoBsFpCQQVRxwoVYg9ITM5OTE+FccNSi4oz8/NgXJfUgtS8lGIol83XxbS4NBfKE/BLTU0pds7PLcjMSSwBaWJg+AcAOf9nI8ABAAA=',
];

async function tableOf(chunks) {
  const table = new DigestTable();
  await parsePackages(chunks, table);
  return table;
}

test.each(SAVED)(
  'PACKAGES.rds gives the digest of each package that has one (%#)',
  async (saved) => {
    const table = await tableOf(readIndex(bodyOf(Buffer.from(saved, 'base64'))));
    expect(['A3_1.0.0', 'app_1.0-2', 'zoo_2.1'].map((name) => table.get(name))).toEqual([
      `md5:${'a'.repeat(32)}`,
      `md5:${'b'.repeat(32)}`,
      undefined,
    ]);
  },
);

test('PACKAGES gives every digest, however it is cut', () => {
  const digests = fc.array(fc.stringMatching(/^[\da-f]{32}$/), { maxLength: 5 });
  return fuzz(
    digests,
    fc.integer({ min: 1, max: 200 }),
    fc.constantFrom('\n', '\r\n'),
    async (all, size, end) => {
      const records = all.map(
        (md5, at) => `Package: p${at}\nVersion: 1.${at}\nImports: a,\n        b\nMD5sum: ${md5}\n`,
      );
      const text = Buffer.from(records.join('\n').replaceAll('\n', end));
      const table = await tableOf(
        (async function* () {
          for (let at = 0; at < text.length; at += size) yield text.subarray(at, at + size);
        })(),
      );
      expect(all.map((_, at) => table.get(`p${at}_1.${at}`))).toEqual(
        all.map((md5) => `md5:${md5}`),
      );
    },
  );
});

test('crates are where the Cargo book says', () => {
  expect(['a', 'ab', 'abc', 'MyCrate'].map(indexPath)).toEqual([
    '1/a',
    '2/ab',
    '3/a/abc',
    'my/cr/mycrate',
  ]);
  const crate = { name: 'MyCrate', version: '1.0.0', checksum: 'f0' };
  expect(downloadUrl('/dl', crate)).toBe('/dl/MyCrate/1.0.0/download');
  expect(downloadUrl('/{prefix}/{lowerprefix}/{sha256-checksum}', crate)).toBe('/My/Cr/my/cr/f0');
});

test.each([
  ['my_app-1.0-py3-none-any.whl', '1.0.0', true],
  ['my_app-1.0.0+cpu-1-cp312-cp312-win_amd64.whl', '1', true],
  ['my_app-1.0+cpu-py3-none-any.whl', '1.0+cu121', false],
  ['My.App-1.0rc1.tar.gz', '1.0-RC.1', true],
  ['my-app-2024.1.5.zip', '2024.01.05', true],
  ['my_app-1.0.post1-py3-none-any.whl', '1.0', false],
  ['my_app-1.10-py3-none-any.whl', '1.1', false],
  ['my_app-10-py3-none-any.whl', '1', false],
  ['my_app-1.0.1-py3-none-any.whl', '1.1', false],
  ['my_app-1.0.win32.exe', '1.0', false],
])('%s is of version %s: %s', (file, version, is) => {
  expect(isOfVersion(file, 'my-app', version)).toBe(is);
});

test('wheels are chosen by platform and Python, and the source where there is none', () => {
  const tags = [
    'cp311-cp311-manylinux_2_17_aarch64.manylinux2014_aarch64',
    'cp312-cp312-manylinux_2_28_aarch64',
    'cp312-cp312-musllinux_1_2_aarch64',
    'pp310-pypy310_pp73-manylinux_2_28_aarch64',
    'cp39-abi3-win_amd64',
  ];
  const files = [...tags.map((tag) => `app-1.0-${tag}.whl`), 'app-1.0.tar.gz'];
  const chosen = (platforms, pythons = []) =>
    [...filesFor({ platforms, pythons }, files)].map((file) => files.indexOf(file));
  expect(chosen(['linux/arm64'])).toEqual([0, 1]);
  expect(chosen(['linux/arm64', 'windows/amd64'], ['3.12'])).toEqual([1, 4]);
  expect(chosen(['linux/arm/v7'])).toEqual([5]);
  expect(chosen(['all'])).toHaveLength(6);
  expect(() => chosen(['plan9'])).toThrow(/--platform takes linux\/amd64/);
});
