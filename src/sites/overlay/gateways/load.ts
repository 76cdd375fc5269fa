import { sliceOf } from '../keys.ts';
import {
  BUSY_ABOVE,
  CALM_BELOW,
  HISTORY_HALF_LIFE_MS,
  KEY_SLICES,
  LOAD_HALF_LIFE_MS,
} from '../limits.ts';
import { Tally } from '../tally.ts';
import type { Host } from '../types.ts';
import type { Standing } from './orders.ts';

/** How hard this gateway works for other sites, and for which keys. */
export class Load {
  isBusy = false;
  private readonly recent = new Tally<'sent'>(1, LOAD_HALF_LIFE_MS);
  private readonly history = new Tally<number>(KEY_SLICES, HISTORY_HALF_LIFE_MS);

  constructor(private readonly host: Host) {}

  count(key: number, bytes: number): void {
    this.recent.add('sent', bytes, this.host.now());
    this.history.add(sliceOf(key), bytes, this.host.now());
  }

  /** The part of `share` that a deputy could take over. */
  get sending(): number {
    return this.recent.perSecond('sent', this.host.now()) / this.host.capacity;
  }

  get share(): number {
    return Math.max(this.sending, this.host.otherLoad());
  }

  /** True if `isBusy` has changed. */
  update(): boolean {
    const was = this.isBusy;
    this.isBusy = this.share > (was ? CALM_BELOW : BUSY_ABOVE);
    return was !== this.isBusy;
  }

  standing(): Standing {
    const now = this.host.now();
    return {
      lane: this.host.lane,
      load: this.share,
      capacity: this.host.capacity,
      history: Array.from({ length: KEY_SLICES }, (_, slice) => this.history.get(slice, now)),
      friends: this.host.friends().length,
    };
  }
}
