import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { encodeCbor } from '../../src/base/formats/cbor.ts';
import { createLog } from '../../src/base/log.ts';
import { GroupMemory } from '../../src/group/memory.ts';
import { temporaryFolder } from '../support/bundle.ts';

const home = { leader: 'b', mates: [{ id: 'b', host: '192.0.2.7', port: 3143 }] };

function setUp() {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const lines = [];
  const open = () =>
    new GroupMemory(
      folder,
      createLog('warn', (line) => lines.push(line)),
    );
  return { file: join(folder, 'group.cbor'), lines, open };
}

test('reads version 1', async () => {
  const { file, open } = setUp();
  copyFileSync('test/fixtures/v1/group.cbor', file);
  expect(await open().load()).toMatchObject(home);
});

test('replaces a damaged file', async () => {
  const { file, open } = setUp();
  writeFileSync(file, Buffer.alloc(40));
  const memory = open();
  expect(await memory.load()).toBeUndefined();
  memory.note(home);
  await memory.stop();
  expect(await open().load()).toMatchObject(home);
});

test('leaves a newer version untouched', async () => {
  const { file, lines, open } = setUp();
  const newer = encodeCbor({ version: 2 });
  writeFileSync(file, newer);
  const memory = open();
  expect(await memory.load()).toBeUndefined();
  memory.note(home);
  await memory.stop();
  expect(readFileSync(file)).toEqual(newer);
  expect(lines.join()).toMatch(/newer mashcache/);
});
