import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { addToFilter, filterLists } from '../../group/index.ts';
import type { Contact } from '../../peer/index.ts';
import { DIGEST_BYTES_PER_NAME, DIGEST_MAX_BYTES, HOSTED_BYTES } from './limits.ts';
import type { Hand } from './wire.ts';

/** What a record costs in RAM beside its bytes. */
const RECORD_OVERHEAD_BYTES = 200;
const DIGEST_MIN_BYTES = 32;

type Held = Omit<Hand, 'records'> & { records: Map<string, Buffer> };

function keyOf(id: string, folder: string): [number, number] {
  const hash = createHash('sha256').update(`${id}/${folder}`).digest();
  return [hash.readUInt32BE(0), hash.readUInt32BE(4)];
}

/** Tells whether a digest lists a folder. */
export function digestTest(id: string, folder: string): (digest: Buffer) => boolean {
  const key = keyOf(id, folder);
  return (digest) => digest.length > 0 && filterLists(digest, key);
}

/** The folders that were dealt to this agent. They are only in RAM, and are dealt again if lost. */
export class HostedNames {
  private readonly hands = new LRUCache<string, Held>({
    maxSize: HOSTED_BYTES,
    dispose: () => {
      this.filter = undefined;
    },
  });
  private filter: Buffer | undefined;

  take({ records, ...hand }: Hand): void {
    const size = records.reduce(
      (sum, [folder, record]) => sum + folder.length + record.length + RECORD_OVERHEAD_BYTES,
      RECORD_OVERHEAD_BYTES,
    );
    this.hands.set(hand.id, { ...hand, records: new Map(records) }, { size });
    this.filter = undefined;
  }

  dropAllBut(ids: readonly string[]): void {
    for (const id of [...this.hands.keys()]) if (!ids.includes(id)) this.hands.delete(id);
  }

  dealOf(id: string): string | undefined {
    return this.hands.peek(id)?.deal;
  }

  topHosts(id: string): Contact[] {
    return this.hands.get(id)?.top ?? [];
  }

  record(id: string, folder: string): Buffer | undefined {
    return this.hands.get(id)?.records.get(folder);
  }

  /** A Bloom filter of all that is hosted here. */
  digest(): Buffer {
    if (this.filter) return this.filter;
    const hands = [...this.hands.values()];
    const names = hands.reduce((sum, { records }) => sum + records.size, 0);
    const bytes = DIGEST_MIN_BYTES + names * DIGEST_BYTES_PER_NAME;
    const filter = Buffer.alloc(Math.min(DIGEST_MAX_BYTES, bytes));
    for (const { id, records } of hands) {
      for (const folder of records.keys()) addToFilter(filter, keyOf(id, folder));
    }
    this.filter = filter;
    return filter;
  }
}
