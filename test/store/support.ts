import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { createLog } from '../../src/base/log.ts';
import { parseConfig } from '../../src/config/load.ts';
import { Disk } from '../../src/store/disk/disk.ts';
import { entryId } from '../../src/store/part-id.ts';
import { temporaryFolder } from '../support/bundle.ts';

export const urlOf = (name) => `http://example.org/${name}`;
export const idOf = (name) => entryId(urlOf(name));

export function metaOf(name, fields = {}, segment = undefined) {
  const head = {
    url: urlOf(name),
    status: 200,
    statusText: 'OK',
    headers: { 'cache-control': 'max-age=60', 'content-type': 'text/plain' },
    length: 3,
    generation: 'one',
    split: false,
    selection: '',
    lineage: '',
    restricted: false,
    private: false,
    bornAt: 1000,
    ...fields,
  };
  return { head, segment };
}

export function dataFolder() {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function openDisk(dataDir = dataFolder(), { disk = '64MiB', pins = [] } = {}) {
  const config = parseConfig({ data_dir: dataDir, disk });
  const context = { config, log: createLog('error', () => {}), events: { emit() {} } };
  const opened = await Disk.open(context, {}, pins);
  onTestFinished(() => opened.stop());
  await opened.scanned();
  return Object.assign(opened, { dataDir });
}

export async function draftOf(disk, id, body) {
  const draft = await disk.draft(id, body.length, true);
  await draft?.append(Buffer.from(body));
  return draft;
}

export async function put(disk, name, body = 'old', meta = metaOf(name), id = idOf(name)) {
  const draft = await draftOf(disk, id, body);
  await draft?.commit(meta);
  draft?.release();
  return draft?.isStored ?? false;
}

export async function textOf(disk, name) {
  const part = await disk.read(idOf(name), 2 ** 20);
  part?.close();
  return part?.bytes.toString();
}

export async function listed(listings) {
  const found = [];
  for await (const listing of listings) found.push(listing);
  return found;
}

/** Returns what brings the cache folder back. */
export function takeAway({ dataDir }, { leaveFile = true } = {}) {
  const root = join(dataDir, 'cache');
  renameSync(root, `${root}.away`);
  if (leaveFile) writeFileSync(root, '');
  return () => {
    rmSync(root, { force: true, recursive: true });
    renameSync(`${root}.away`, root);
  };
}
