import {
  PEEK_WIDTH,
  REPLICA_EXTRA_DISK_SHARE,
  REPLICA_EXTRA_PARTS,
  SEGMENT_BYTES,
} from '../limits.ts';
import type { Contact } from '../peer/types.ts';
import { rankWinners } from '../placement/rendezvous.ts';
import type { Effect, Host } from './host.ts';
import { sumOf } from './load.ts';

/** A copy that replication made, as it is remembered over a restart. */
export interface MadeCopy {
  item: string;
  size: number;
  source: Contact;
}

interface Extra extends MadeCopy {
  /** False if the copy was here before the invitation, and so is not ours to delete. */
  made: boolean;
  phase: 'copying' | 'serving' | 'leaving';
}

/** The parts that this agent serves by invitation. */
export class Extras {
  private readonly extras = new Map<string, Extra>();

  constructor(private readonly host: Host) {}

  has(item: string): boolean {
    return this.extras.has(item);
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
    const quota = Math.max(
      REPLICA_EXTRA_DISK_SHARE * diskBytes,
      Math.min(diskBytes, SEGMENT_BYTES),
    );
    return diskBytes > 0 && this.extras.size < REPLICA_EXTRA_PARTS && used + size <= quota;
  }

  /** True if the bytes have yet to be copied. */
  enlist(copy: MadeCopy): boolean {
    const made = !this.host.holds(copy.item);
    this.extras.set(copy.item, { ...copy, made, phase: made ? 'copying' : 'serving' });
    return made;
  }

  /** A copy has arrived, or was found again after a restart. */
  serve(copy: MadeCopy): void {
    this.extras.set(copy.item, { ...copy, made: true, phase: 'serving' });
  }

  forget(item: string): void {
    this.extras.delete(item);
  }

  forgetEvicted(): void {
    for (const { item } of this.serving()) if (!this.host.holds(item)) this.forget(item);
  }

  /** Stops serving a part. `holders` are the likeliest to have another copy. */
  leave(item: string, holders: readonly Contact[]): Effect[] {
    const extra = this.extras.get(item);
    if (extra?.phase !== 'serving') return [];
    if (!extra.made) {
      this.forget(item);
      return [];
    }
    extra.phase = 'leaving';
    const { self, members } = this.host.view();
    const winners = rankWinners(item, members).slice(0, PEEK_WIDTH);
    const likely = [...holders.slice(0, PEEK_WIDTH), ...winners, extra.source];
    const witnesses = new Map(likely.map((witness) => [witness.id, witness]));
    witnesses.delete(self.id);
    return [{ type: 'release', item, witnesses: [...witnesses.values()] }];
  }

  /**
   * An extra copy vouches only to agents with a higher id. Copies that leave at the same moment
   * then cannot vouch for each other in a ring, and the lowest one stays.
   */
  vouches(item: string, askerId: string): boolean {
    if (!this.host.holds(item)) return false;
    return !this.extras.get(item)?.made || this.host.view().self.id < askerId;
  }
}
