import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { bodyOf, collect } from '../../../src/base/bytes/body.ts';
import { CopyFolder } from '../../../src/sites/overlay/live/copy-folder.ts';
import { mayDial } from '../../../src/sites/overlay/live/introductions.ts';
import { testFolder } from '../../support/folder.ts';
import { until } from '../../support/wait.ts';
import { digestOf } from './mesh.ts';

function copiesOf(budget) {
  const folder = join(testFolder(), 'relayed');
  const copies = new CopyFolder(folder, budget);
  const pass = (bytes, digest = digestOf(bytes)) =>
    collect(copies.keepPassing(digest, { length: bytes.length, body: bodyOf(bytes) }), 1000);
  return { folder, copies, pass };
}

test('a relay keeps only what matches a strong digest', async () => {
  const { folder, copies, pass } = copiesOf(100);
  const [right, wrong] = [Buffer.from('right'), Buffer.from('wrong')];
  expect(await pass(wrong, digestOf(right))).toEqual(wrong);
  await pass(Buffer.from('abc'), 'sha1:a9993e364706816aba3e25717850c26c9cd0d89d');
  expect(readdirSync(folder)).toEqual([]);
  await pass(right);
  expect(copies.digests()).toEqual([digestOf(right)]);
  expect(`${await collect((await copies.open(digestOf(right), 2)).body, 9)}`).toBe('ght');
});

test('a transfer that is broken off leaves nothing', async () => {
  const { folder, copies } = copiesOf(100);
  const passing = copies.keepPassing(digestOf('whole'), {
    length: 5,
    body: bodyOf(Buffer.from('who')),
  });
  await passing.read();
  passing.close();
  await until(() => readdirSync(folder).length === 0);
  expect(copies.digests()).toEqual([]);
});

test('copies stay within their budget, and their writes within a rate', async () => {
  const { copies, pass } = copiesOf(100);
  const [large, first, second, third] = [101, 60, 61, 62].map((length) => Buffer.alloc(length));
  for (const bytes of [large, first, second, third]) expect(await pass(bytes)).toEqual(bytes);
  expect(copies.digests()).toEqual([digestOf(second)]);
});

test('a copy that has rotted is not served whole', async () => {
  const { folder, copies, pass } = copiesOf(100);
  await pass(Buffer.from('right'));
  writeFileSync(join(folder, readdirSync(folder)[0]), 'wrong');
  const { body } = await copies.open(digestOf('right'), 0);
  await expect(collect(body, 9)).rejects.toThrow('do not match');
  expect(copies.digests()).toEqual([]);
});

test.each([
  ['93.184.216.34', [], true],
  ['93.184.215.7', [], false],
  ['127.0.0.1', [], false],
  ['::ffff:10.8.0.2', [], false],
  ['169.254.169.254', ['10.8.0.0/16'], false],
  ['fe80::1%eth0', [], false],
  ['10.8.0.2', ['10.8.0.0/16'], true],
  ['example.org', [], false],
])('whether a shortcut may dial %s, given the networks %j', (ip, named, isAllowed) => {
  expect(mayDial(ip, named, ['93.184.215.1/24'])).toBe(isAllowed);
});
