import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as fc from 'fast-check';
import { callAgent } from '../../src/control/client.ts';
import { formatKey, parseKey } from '../../src/identity/key-text.ts';
import { sendFolder } from '../../src/publish/command/send-folder.ts';
import { FUZZ } from './fuzz.ts';

export const call = (agent, name, args = {}) => callAgent(agent.dataDir, { name }, args);

export const pin = (agent, urls, options = {}) =>
  call(agent, 'pin', { targets: urls.map((url) => ({ url })), ...options });

export const publish = (agent, folder, options = {}) =>
  sendFolder(agent.dataDir, folder, { name: 'course', mirror: true, ...options }, (request) =>
    call(agent, 'publish', request),
  );

export const memberKey = (key) => formatKey({ ...parseKey(key, 'the key'), adminSeed: undefined });

export function writeFiles(folder, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** The paths of the files in an agent's `collections` folder whose names match. */
export function stateFiles({ dataDir }, pattern = /./) {
  return readdirSync(dataDir, { recursive: true })
    .filter((path) => path.startsWith('collections/') && pattern.test(path))
    .map((path) => join(dataDir, path))
    .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
}

export const shardFiles = (agent) => stateFiles(agent, /\/[0-9a-f]{64}$/);

export const bytesIn = (paths) => paths.reduce((sum, path) => sum + statSync(path).size, 0);

export function flipByte(path) {
  const content = readFileSync(path);
  content[content.length >> 1] ^= 1;
  writeFileSync(path, content);
}

/** Takes arbitraries, then a check that may be asynchronous if the result is awaited. */
export function fuzz(...parts) {
  const isAsync = parts.at(-1).constructor.name === 'AsyncFunction';
  return fc.assert(isAsync ? fc.asyncProperty(...parts) : fc.property(...parts), FUZZ);
}
