import type { Host } from '../host.ts';
import {
  REPLICA_DIRECTORY_PARTS,
  REPLICA_HEARSAY_PERIODS,
  REPLICA_NOTE_HOLDERS,
  REPLICA_STALE_PERIODS,
} from '../limits.ts';
import { pressureOf } from '../load.ts';
import type { Note, Status } from '../wire.ts';

export interface Listing {
  id: string;
  pressure: number;
  allowance: number;
}

interface KnownHolders {
  holders: Map<string, Listing & { expiresAt: number }>;
  /** Readers leave the winners only for a part that someone was invited to serve. */
  replicatedUntil: number;
}

/** Where a reader can find the copies of busy parts, and how full each holder is. */
export class Directory {
  private readonly entries = new Map<string, KnownHolders>();
  private readonly reported = new Map<string, string[]>();

  constructor(private readonly host: Host) {}

  /** Empty unless the part is replicated. */
  holders(item: string): Listing[] {
    const entry = this.entries.get(item);
    if (!entry) return [];
    const now = this.host.now();
    if (entry.replicatedUntil < now) return [];
    return [...entry.holders.values()].filter(({ expiresAt }) => expiresAt >= now);
  }

  hearStatus(id: string, status: Status): void {
    const served = status.parts.filter((part) => part.serving);
    const items = served.map((part) => part.item);
    for (const item of this.reported.get(id) ?? []) {
      if (!items.includes(item)) this.forget(item, id);
    }
    if (items.length > 0) this.reported.set(id, items);
    else this.reported.delete(id);
    const expiresAt = this.after(REPLICA_STALE_PERIODS);
    for (const part of served) {
      const entry = this.entry(part.item);
      if (!entry) continue;
      const pressure = pressureOf(status.load, part);
      entry.holders.set(id, { id, pressure, allowance: part.allowance, expiresAt });
      if (part.extra) entry.replicatedUntil = Math.max(entry.replicatedUntil, expiresAt);
    }
  }

  /** A holder's word on itself replaces what is known; its word on others only fills gaps. */
  hearNote(item: string, from: string, holders: NonNullable<Note['holders']>): void {
    const entry = this.entry(item);
    if (!entry) return;
    const expiresAt = this.after(REPLICA_HEARSAY_PERIODS);
    entry.replicatedUntil = expiresAt;
    for (const [id, pressure, allowance] of holders) {
      const isNew = !entry.holders.has(id) && entry.holders.size < REPLICA_NOTE_HOLDERS;
      if (id === from || isNew) entry.holders.set(id, { id, pressure, allowance, expiresAt });
    }
  }

  forget(item: string, id: string): void {
    this.entries.get(item)?.holders.delete(id);
  }

  /** The part has no extra copies any more. */
  dissolve(item: string): void {
    const entry = this.entries.get(item);
    if (entry) entry.replicatedUntil = -Infinity;
  }

  sweep(): void {
    const now = this.host.now();
    for (const [item, { holders }] of this.entries) {
      for (const [id, { expiresAt }] of holders) if (expiresAt < now) holders.delete(id);
      if (holders.size === 0) this.entries.delete(item);
    }
    for (const [id, items] of this.reported) {
      if (!items.some((item) => this.entries.get(item)?.holders.has(id))) this.reported.delete(id);
    }
  }

  private entry(item: string): KnownHolders | undefined {
    if (!this.entries.has(item) && this.entries.size < REPLICA_DIRECTORY_PARTS) {
      this.entries.set(item, { holders: new Map(), replicatedUntil: -Infinity });
    }
    return this.entries.get(item);
  }

  private after(periods: number): number {
    return this.host.now() + periods * this.host.periodMs;
  }
}
