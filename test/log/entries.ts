import { generateKeyPairSync } from 'node:crypto';
import { Author } from '../../src/log/author.ts';
import { CommandLog } from '../../src/log/command-log.ts';
import { openEntry, sealEntry } from '../../src/log/entry.ts';

const keys = generateKeyPairSync('ed25519');
const document = { sha256: '0'.repeat(64), length: 1 };

export const PIN = { type: 'pin', name: 'a', document };
export const PUBLISH = { type: 'publish', name: 'a', version: 1, document, mirror: false };
export const REMOVE = { type: 'remove' };
export const purgeOf = (url) => ({ type: 'purge', urls: [url], prefix: false });
export const signed = (draft) => openEntry(sealEntry(draft, keys.privateKey), keys.publicKey);
export const keysOf = (log) => log.entries().map(({ key }) => key);

/** One run of an admin's agent, without a network or a disk. */
export function adminOf(writer, { wallMs = 1000, run = writer, log = new CommandLog() } = {}) {
  const author = new Author(log, writer, run, () => wallMs);
  const add = (draft) => {
    const entry = signed(draft);
    log.merge([entry]);
    return entry;
  };
  return {
    log,
    write: (key, command) => add(author.entry(key, command)),
    purge: (url = 'http://example.org/') => add(author.purge(purgeOf(url))),
    compact: (threshold) => author.compaction(threshold).map(add),
  };
}

export function logOf(entries) {
  const log = new CommandLog();
  for (const entry of entries) log.merge([entry]);
  return log;
}
