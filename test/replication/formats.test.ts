import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { decodeCbor, encodeCbor } from '../../src/base/formats/cbor.ts';
import { createLog } from '../../src/base/log.ts';
import { ExtrasFile } from '../../src/replication/holder/extras-file.ts';
import { readNote, readStatus } from '../../src/replication/wire.ts';

const ITEM = '0123456789abcdef0123456789abcde0';
const COPY = {
  item: ITEM,
  size: 65_536,
  source: { id: '00000000000000a1', host: '192.0.2.7', port: 3143 },
};
const sample = (name) => readFileSync(new URL(`../fixtures/v1/${name}.cbor`, import.meta.url));

describe.each([
  ['status', readStatus, { load: 0.25, parts: [{ item: ITEM, rate: 30, own: 4, hot: true }] }],
  ['note', readNote, { load: 0.25, holders: [[COPY.source.id, 1.5, 20]] }],
])('a %s', (name, read, expected) => {
  const value = decodeCbor(sample(`replication-${name}`));

  test('of version 1 is read, with or without unknown fields', () => {
    expect(read(value)).toMatchObject(expected);
    expect(read({ ...value, added: true })).toEqual(read(value));
  });

  test('of a newer version is ignored', () => {
    expect(read({ ...value, v: 2 })).toBeUndefined();
  });
});

describe('the list of extra copies', () => {
  async function open(content) {
    const folder = mkdtempSync(join(tmpdir(), 'mashcache-ledger-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const path = join(folder, 'replicas.cbor');
    if (content) writeFileSync(path, content);
    const copies = [];
    const warnings = [];
    const log = createLog('warn', (line) => warnings.push(line));
    const ledger = new ExtrasFile(folder, () => copies, log);
    await ledger.load((copy) => copies.push(copy));
    return { folder, path, copies, warnings, ledger };
  }

  test('of version 1 is read, and removed once it is empty', async () => {
    const { folder, copies, ledger } = await open(sample('replicas'));
    expect(copies.splice(0)).toEqual([COPY]);
    await ledger.stop();
    expect(readdirSync(folder)).toEqual([]);
  });

  test('is written as version 1', async () => {
    const { path, copies, ledger } = await open();
    copies.push(COPY);
    await ledger.stop();
    expect(readFileSync(path)).toEqual(sample('replicas'));
  });

  test('of a newer version is left untouched', async () => {
    const newer = encodeCbor({ v: 2, copies: 'changed' });
    const { path, copies, warnings, ledger } = await open(newer);
    copies.push(COPY);
    await ledger.stop();
    expect(readFileSync(path)).toEqual(newer);
    expect(warnings).toEqual([expect.stringContaining('newer mashcache')]);
  });

  test('is passed over with a warning if it is damaged', async () => {
    const { copies, warnings } = await open(sample('replicas').subarray(0, 30));
    expect(copies).toEqual([]);
    expect(warnings).toEqual([expect.stringContaining('replicas.cbor')]);
  });
});
