import { PEEK_WIDTH } from '../../cache/index.ts';
import type { Contact } from '../../peer/index.ts';
import { rankWinners } from '../../placement/index.ts';
import { SEGMENT_BYTES } from '../../store/index.ts';
import type { Effect, Host } from '../host.ts';
import {
  REPLICA_EXTRA_BALANCED_PARTS,
  REPLICA_EXTRA_DISK_SHARE,
  REPLICA_EXTRA_PARTS,
  REPLICA_RELEASE_TRIES,
  REPLICA_REST_PERIODS,
} from '../limits.ts';
import { sumOf } from '../load.ts';

/** A copy that replication made, as it is remembered over a restart. */
export interface MadeCopy {
  item: string;
  size: number;
  source: Contact;
}

interface Extra extends MadeCopy {
  /** False if the copy was here before the invitation, and so is not ours to delete. */
  made: boolean;
  /** A `waiting` copy could not be released yet, and is tried again at `retryAt`. */
  phase: 'copying' | 'serving' | 'leaving' | 'waiting';
  tries: number;
  retryAt: number;
}

/** The parts that this agent serves by invitation, from their arrival to their release. */
export class Extras {
  private readonly extras = new Map<string, Extra>();

  constructor(private readonly host: Host) {}

  /** A waiting copy is not counted: if it turns busy, it is a copy like any other. */
  has(item: string): boolean {
    return (this.extras.get(item)?.phase ?? 'waiting') !== 'waiting';
  }

  serves(item: string): boolean {
    return this.extras.get(item)?.phase === 'serving';
  }

  serving(): MadeCopy[] {
    return [...this.extras.values()].filter(({ phase }) => phase === 'serving');
  }

  made(): MadeCopy[] {
    return [...this.extras.values()]
      .filter(({ made }) => made)
      .map(({ item, size, source }) => ({ item, size, source }));
  }

  /** On a small disk one copy may exceed the share, or it could never help with a segment. */
  hasRoom(size: number): boolean {
    const { diskBytes } = this.host.view().self;
    const used = sumOf(this.made(), (copy) => copy.size);
    const oneSegment = Math.min(diskBytes, SEGMENT_BYTES);
    const quota = Math.max(REPLICA_EXTRA_DISK_SHARE * diskBytes, oneSegment);
    return diskBytes > 0 && this.extras.size < REPLICA_EXTRA_PARTS && used + size <= quota;
  }

  hasRoomFor({ item, size }: MadeCopy): boolean {
    const isBalanced = (each: string): boolean => this.host.isBalanced?.(each) ?? false;
    const balanced = isBalanced(item) ? [...this.extras.keys()].filter(isBalanced).length : 0;
    return balanced < REPLICA_EXTRA_BALANCED_PARTS && this.hasRoom(size);
  }

  /** True if the bytes have yet to be copied. */
  enlist(copy: MadeCopy): boolean {
    const lacks = !this.host.holds(copy.item);
    this.put(copy, lacks || this.extras.has(copy.item), lacks ? 'copying' : 'serving');
    return lacks;
  }

  arrived(copy: MadeCopy): void {
    this.put(copy, true, 'serving');
  }

  /** A copy from before a restart. Its crowd has other holders by now, so it only has to go. */
  restore(copy: MadeCopy): void {
    if (this.extras.has(copy.item)) return;
    this.put(copy, true, 'waiting');
    this.postpone(copy.item);
  }

  forget(item: string): void {
    this.extras.delete(item);
  }

  /** Waits twice as long each time. In the end the copy stays, for placement to govern. */
  postpone(item: string): void {
    const extra = this.extras.get(item);
    if (!extra?.made || extra.tries >= REPLICA_RELEASE_TRIES) {
      this.forget(item);
      return;
    }
    extra.phase = 'waiting';
    extra.retryAt = this.host.now() + 2 ** extra.tries * REPLICA_REST_PERIODS * this.host.periodMs;
    extra.tries++;
  }

  /** A copy that seems gone was evicted, or the store is still opening. */
  tick(): Effect[] {
    return [...this.extras.values()].flatMap((extra) => {
      const isDue = extra.phase === 'waiting' && extra.retryAt <= this.host.now();
      if (!isDue && extra.phase !== 'serving') return [];
      if (this.host.holds(extra.item)) return isDue ? this.release(extra, []) : [];
      this.postpone(extra.item);
      return [];
    });
  }

  /** Stops serving a part. `holders` are the likeliest to have another copy. */
  leave(item: string, holders: readonly Contact[]): Effect[] {
    const extra = this.extras.get(item);
    if (extra?.phase !== 'serving') return [];
    if (extra.made) return this.release(extra, holders);
    this.forget(item);
    return [];
  }

  /**
   * An extra copy vouches only to agents with a higher id. Copies that leave at the same moment
   * then cannot vouch for each other in a ring, and the lowest one stays.
   */
  vouches(item: string, askerId: string): boolean {
    if (!this.host.holds(item)) return false;
    return !this.extras.get(item)?.made || this.host.view().self.id < askerId;
  }

  private put(copy: MadeCopy, made: boolean, phase: Extra['phase']): void {
    this.extras.set(copy.item, { ...copy, made, phase, tries: 0, retryAt: 0 });
  }

  private release(extra: Extra, holders: readonly Contact[]): Effect[] {
    const { item, source } = extra;
    const { self, members } = this.host.view();
    extra.phase = 'leaving';
    const winners = rankWinners(item, members).slice(0, PEEK_WIDTH);
    const witnesses = new Map<string, Contact>();
    for (const witness of [...holders.slice(0, PEEK_WIDTH), ...winners, source]) {
      if (witness.id !== self.id && !witnesses.has(witness.id)) witnesses.set(witness.id, witness);
    }
    return [{ type: 'release', item, witnesses: [...witnesses.values()] }];
  }
}
