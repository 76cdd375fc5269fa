import { setImmediate as nextTurn } from 'node:timers/promises';
import { shortHash } from '../../base/bytes/sha256.ts';
import { encodeCbor } from '../../base/formats/cbor.ts';
import type { Member } from '../../group/index.ts';
import { type Contact, contactOf } from '../../peer/index.ts';
import { rankWinners } from '../../placement/index.ts';
import {
  DEAL_MAX_BYTES,
  MAX_FOLDERS,
  MAX_HOSTS,
  NAMES_IN_A_TURN,
  RECORD_MAX_BYTES,
  REPLICAS_PER_LEVEL,
} from './limits.ts';
import type { FolderRecord, Hand } from './wire.ts';

/** A name takes at least this much of a record. */
const ENTRY_MIN_BYTES = 8;

interface OpenFolder extends FolderRecord {
  path: string;
  /** Levels down to its deepest file. */
  height: number;
}

export const dealOf = (agents: readonly Member[]): string =>
  shortHash(JSON.stringify(agents.map(contactOf).sort((a, b) => (a.id < b.id ? -1 : 1))));

/**
 * Gives each folder of a collection its hosts: TerraDir's static replication, in which a name has
 * more of them the higher it stands. `files` come in the order of their paths.
 */
export async function dealOut(
  { name, id }: { name: string; id: string },
  files: Iterable<{ path: string; length: number }>,
  agents: readonly Member[],
  replicasPerLevel = REPLICAS_PER_LEVEL,
): Promise<Map<string, Hand>> {
  const willing = agents.filter(({ diskBytes }) => diskBytes > 0);
  const dealt: { path: string; height: number; record: Buffer; hosts: Contact[] }[] = [];
  const root: OpenFolder = { path: '', height: 1, entries: [] };
  const trail = [root];
  const current = (): OpenFolder => trail.at(-1) ?? root;

  function place({ path, height, entries }: OpenFolder): Contact[] {
    if (entries.length * ENTRY_MIN_BYTES > RECORD_MAX_BYTES) return [];
    const record = encodeCbor({ entries });
    if (record.length > RECORD_MAX_BYTES) return [];
    const copies = Math.min(MAX_HOSTS, 1 + replicasPerLevel * height);
    const hosts = rankWinners(`${name}/${path}`, willing).slice(0, copies).map(contactOf);
    dealt.push({ path, height, record, hosts });
    return hosts;
  }

  function add(entry: FolderRecord['entries'][number]): void {
    const { entries } = current();
    if (entries.length * ENTRY_MIN_BYTES <= RECORD_MAX_BYTES) entries.push(entry);
  }

  function leaveFolders(path: string): void {
    for (let folder = current(); !path.startsWith(folder.path); folder = current()) {
      trail.pop();
      current().height = Math.max(current().height, folder.height + 1);
      add([folder.path.slice(current().path.length), place(folder)]);
    }
  }

  let seen = 0;
  for (const { path, length } of files) {
    leaveFolders(path);
    for (let end = 0; end >= 0; ) {
      end = path.indexOf('/', current().path.length);
      if (end >= 0) trail.push({ path: path.slice(0, end + 1), height: 1, entries: [] });
    }
    add([path.slice(current().path.length), length]);
    if (dealt.length > MAX_FOLDERS) return new Map();
    if (++seen % NAMES_IN_A_TURN === 0) await nextTurn();
  }
  leaveFolders('');
  const [top, deal] = [place(root), dealOf(agents)];
  const hands = new Map<string, Hand>(
    agents.map((each) => [each.id, { id, deal, top, records: [] }]),
  );
  const room = new Map(agents.map((each) => [each.id, DEAL_MAX_BYTES]));
  for (const { path, record, hosts } of dealt.sort((a, b) => b.height - a.height)) {
    for (const host of hosts) {
      const left = (room.get(host.id) ?? 0) - Buffer.byteLength(path) - record.length;
      room.set(host.id, left);
      if (left >= 0) hands.get(host.id)?.records.push([path, record]);
    }
  }
  return hands;
}
