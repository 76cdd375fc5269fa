import { addToFilter, filterLists } from '../../../group/index.ts';
import { probesOf } from '../keys.ts';
import { SUMMARY_ADDED_KEYS, SUMMARY_BYTES_PER_KEY } from '../limits.ts';
import type { Patch } from '../messages.ts';

const SMALLEST_BYTES = 16;
const FEWEST_CHANGES = 16;
const BYTES_PER_ADDED_KEY = 5;
/** An honest filter has a quarter of its bits set. A full one would draw every look-up. */
const FULLEST = 0.4;

/** How much of a summary another site has been sent. */
export interface Mark {
  summary: Summary;
  added: number;
}

/** A Bloom filter of keys, and the keys since it was built: a change costs only a few bytes. */
export class Summary {
  private readonly added: number[] = [];

  private constructor(private readonly filter: Buffer) {}

  static of(keys: readonly number[]): Summary {
    const filter = Buffer.alloc(Math.max(SMALLEST_BYTES, keys.length * SUMMARY_BYTES_PER_KEY));
    for (const key of keys) addToFilter(filter, probesOf(key));
    return new Summary(filter);
  }

  /** Undefined if the patch does not fit what is held, or is not to be believed. */
  static patched(held: Summary | undefined, { filter, added }: Patch): Summary | undefined {
    if (filter && shareSet(filter) > FULLEST) return undefined;
    // A copy of its own, as a view would keep the whole message in memory.
    const summary = filter ? new Summary(Buffer.alloc(filter.length, filter)) : held;
    if (!summary || summary.added.length + added.length > SUMMARY_ADDED_KEYS) return undefined;
    summary.added.push(...added);
    return summary;
  }

  get bytes(): number {
    return this.filter.length + BYTES_PER_ADDED_KEY * this.added.length;
  }

  lists(key: number): boolean {
    return filterLists(this.filter, probesOf(key)) || this.added.includes(key);
  }

  mark(): Mark {
    return { summary: this, added: this.added.length };
  }

  since(mark: Mark | undefined): Patch {
    return mark?.summary === this
      ? { added: this.added.slice(mark.added) }
      : { filter: this.filter, added: [...this.added] };
  }
}

/** The summary of keys that this site holds, built anew once a quarter of them have changed. */
export class OwnSummary {
  /** Undefined while nothing has been held. */
  current: Summary | undefined;
  private listed = 0;
  private added = 0;

  /** Whether others need to be told. */
  update(keys: readonly number[]): boolean {
    const fresh = keys.filter((key) => !this.current?.lists(key));
    const gone = Math.max(0, this.listed + fresh.length - keys.length);
    const allowed = Math.min(SUMMARY_ADDED_KEYS, Math.max(FEWEST_CHANGES, keys.length / 4));
    if (this.current && this.added + fresh.length + gone <= allowed) {
      Summary.patched(this.current, { added: fresh });
      this.added += fresh.length;
      this.listed += fresh.length;
      return fresh.length > 0;
    }
    if (!this.current && keys.length === 0) return false;
    this.current = Summary.of(keys);
    this.added = 0;
    this.listed = keys.length;
    return true;
  }
}

function shareSet(filter: Buffer): number {
  let set = 0;
  for (let byte of filter) for (; byte > 0; byte &= byte - 1) set++;
  return set / (8 * filter.length);
}
