import type { Contact } from '../peer/index.ts';
import { REPLICA_METERED_PARTS, REPLICA_READERS_PER_PART } from './limits.ts';

/** What is left of a reader's index after one period, and the index at which it is forgotten. */
const READER_AGING = 0.5;
const READER_FORGOTTEN = 0.05;

/** APRE's reverse index: how much one reader has asked for a part lately. */
export interface Reader {
  contact: Contact;
  /** Requests a second, aged. */
  index: number;
  reads: number;
}

/** The demand for one part at one agent. */
export class Demand {
  /** Requests a second in the last period: served in all, and served to this agent's clients. */
  rate = 0;
  ownRate = 0;
  /** Requests a second that this agent's clients sent on to other agents. */
  fetchRate = 0;
  /** Requests served in the last period. */
  lastReads = 0;
  /** Mean bytes a request. */
  size = 0;
  readers: Map<string, Reader> | undefined;

  /** Counts of the period under way. */
  reads = 0;
  ownReads = 0;
  fetches = 0;
  bytes = 0;

  close(seconds: number): void {
    this.rate = this.reads / seconds;
    this.ownRate = this.ownReads / seconds;
    this.fetchRate = this.fetches / seconds;
    this.lastReads = this.reads;
    if (this.reads > 0) this.size = Math.round(this.bytes / this.reads);
    this.reads = this.ownReads = this.fetches = this.bytes = 0;
    for (const [id, reader] of this.readers ?? []) {
      reader.index = READER_AGING * reader.index + ((1 - READER_AGING) * reader.reads) / seconds;
      reader.reads = 0;
      if (reader.index < READER_FORGOTTEN) this.readers?.delete(id);
    }
  }
}

/** Counts requests by part and by reader. Counting reads no clock and takes constant time. */
export class DemandMeter {
  readonly parts = new Map<string, Demand>();
  /** Requests a second served in the last period, for all parts. */
  rate = 0;
  private reads = 0;

  served(item: string, bytes: number, reader?: Contact): void {
    this.reads++;
    const demand = this.track(item);
    if (!demand) return;
    demand.reads++;
    demand.bytes += bytes;
    if (!reader) {
      demand.ownReads++;
      return;
    }
    demand.readers ??= new Map();
    const known = demand.readers.get(reader.id);
    if (known) known.reads++;
    else if (demand.readers.size < REPLICA_READERS_PER_PART) {
      demand.readers.set(reader.id, { contact: reader, index: 0, reads: 1 });
    }
  }

  fetched(item: string): void {
    const demand = this.track(item);
    if (demand) demand.fetches++;
  }

  /** Ends a period, and forgets the parts that nobody asked for twice unless they are `followed`. */
  close(seconds: number, followed: (item: string) => boolean): void {
    this.rate = this.reads / seconds;
    this.reads = 0;
    const crowded = this.parts.size >= REPLICA_METERED_PARTS;
    for (const [item, demand] of this.parts) {
      const requests = demand.reads + demand.fetches;
      if (requests > 1 || followed(item)) demand.close(seconds);
      else this.parts.delete(item);
    }
    if (crowded) this.makeRoom(followed);
  }

  /** Halves a full table, so that a part that turns hot finds a place in it. */
  private makeRoom(followed: (item: string) => boolean): void {
    const busiestFirst = [...this.parts].sort(
      ([, a], [, b]) => b.rate + b.fetchRate - a.rate - a.fetchRate,
    );
    for (const [item] of busiestFirst.slice(REPLICA_METERED_PARTS / 2)) {
      if (!followed(item)) this.parts.delete(item);
    }
  }

  private track(item: string): Demand | undefined {
    let demand = this.parts.get(item);
    if (!demand && this.parts.size < REPLICA_METERED_PARTS) {
      demand = new Demand();
      this.parts.set(item, demand);
    }
    return demand;
  }
}
