import type { Random } from '../../base/random.ts';
import { GROUP_PAGE_BYTES, GROUP_TOMBSTONES } from '../limits.ts';
import type { ListedAgent, Page, Row } from './messages.ts';

const ROW_FIELD_BYTES = 30;
const DROP_BYTES = 34;

function toRow({
  id,
  name,
  host,
  port,
  udp,
  diskBytes,
  domain,
  merit,
  distance,
}: ListedAgent): Row {
  return [id, name, host, port, udp, diskBytes, domain, merit, distance ?? 0];
}

function fromRow([
  id,
  name,
  host,
  port,
  udp,
  diskBytes,
  domain,
  merit,
  distance,
]: Row): ListedAgent {
  return { id, name, host, port, udp, diskBytes, domain, merit, distance: distance || undefined };
}

function rowBytes([id, name, host, , , , domain]: Row): number {
  return ROW_FIELD_BYTES + Buffer.byteLength(id + name + host + domain);
}

/** An upper bound on the page's encoded entries. */
export function pageBytes(page: Page): number {
  return page.put.reduce((sum, row) => sum + rowBytes(row), page.drop.length * DROP_BYTES);
}

function isSame(a: ListedAgent, b: ListedAgent): boolean {
  return (Object.keys(b) as (keyof ListedAgent)[]).every((key) => a[key] === b[key]);
}

/** A parent's list, which its children follow by changes alone. */
export class VersionedList {
  version = 0;
  private base = 0;
  private tombstones = 0;
  /** In the order of their versions. */
  private readonly rows = new Map<string, { version: number; entry?: ListedAgent }>();

  constructor(private readonly random: Random) {
    this.startOver();
  }

  put(entry: ListedAgent): void {
    const row = this.rows.get(entry.id);
    if (row?.entry && isSame(row.entry, entry)) return;
    if (row && !row.entry) this.tombstones--;
    this.append(entry.id, entry);
  }

  drop(id: string): void {
    if (!this.rows.get(id)?.entry) return;
    this.append(id, undefined);
    if (++this.tombstones > GROUP_TOMBSTONES) this.startOver();
  }

  entries(): ListedAgent[] {
    return [...this.rows.values()].flatMap((row) => row.entry ?? []);
  }

  /** What a reader at version `held` needs next, if anything. */
  pageAfter(held: number): Page | undefined {
    if (held === this.version) return undefined;
    const since = held >= this.base && held < this.version ? held : 0;
    const page: Page = { since, upTo: since || this.base, last: true, put: [], drop: [] };
    let bytes = 0;
    for (const [id, { version, entry }] of this.rows) {
      if (version <= since) continue;
      if (entry || since > 0) {
        const row = entry && toRow(entry);
        bytes += row ? rowBytes(row) : DROP_BYTES;
        if (bytes > GROUP_PAGE_BYTES) return { ...page, last: false };
        if (row) page.put.push(row);
        else page.drop.push(id);
      }
      page.upTo = version;
    }
    return page;
  }

  private append(id: string, entry: ListedAgent | undefined): void {
    this.rows.delete(id);
    this.rows.set(id, { version: ++this.version, entry });
  }

  /** From a random version, so that one from another list or an earlier term never fits. */
  private startOver(): void {
    const entries = this.entries();
    this.rows.clear();
    this.tombstones = 0;
    this.base = 1 + Math.floor(this.random() * 2 ** 32) * 2 ** 16;
    this.version = this.base;
    for (const entry of entries) this.append(entry.id, entry);
  }
}

/** A child's copy of a ledger. */
export class Replica {
  version = 0;
  /** Absent until the whole list has arrived once. A new array after every change. */
  entries: ListedAgent[] | undefined;
  private readonly rows = new Map<string, ListedAgent>();
  private isWhole = false;

  constructor(private readonly maxEntries: number) {}

  apply(page: Page): void {
    if (page.since === 0) {
      if (page.upTo === this.version) return;
      this.rows.clear();
      this.isWhole = false;
    } else if (page.since > this.version || page.upTo <= this.version) return;
    for (const id of page.drop) this.rows.delete(id);
    for (const entry of page.put.map(fromRow)) {
      if (this.rows.size < this.maxEntries || this.rows.has(entry.id)) {
        this.rows.set(entry.id, entry);
      }
    }
    this.version = page.upTo;
    this.isWhole ||= page.last;
    if (this.isWhole) this.entries = [...this.rows.values()];
  }
}
