import type { Hash } from 'node:crypto';
import type { Signal } from '../../base/async/cancellation.ts';
import { chunksOf } from '../../base/bytes/body.ts';
import { agrees, hashFor } from '../../cache/index.ts';
import { TRICKLE } from '../limits.ts';
import type { Source } from '../types.ts';
import type { Spool } from './spool.ts';

/** `wrong`: this source sent every byte. `spoilt`: several did, and any may have lied. */
export type Outcome = 'checked' | 'broken' | 'wrong' | 'spoilt';

/** One file on its way from friends into a spool. A broken transfer goes on from the same byte. */
export class Arrival {
  received = 0;
  isChecked = false;
  /** The one that sent the latest bytes. */
  source: Source;
  private hasOneSource = true;
  private readonly hash: Hash;

  constructor(
    private readonly digest: string,
    first: Source,
    readonly spool: Spool,
    readonly length = first.length,
  ) {
    this.source = first;
    this.hash = hashFor(digest, length);
  }

  async takeFrom(source: Source, signal: Signal): Promise<Outcome> {
    const isSame = source.friend === this.source.friend && source.hops === this.source.hops;
    this.hasOneSource &&= isSame || this.received === 0;
    this.source = source;
    const isTooLong = await this.pump(source, signal).catch(() => false);
    if (!isTooLong && this.received < this.length) return 'broken';
    this.isChecked = !isTooLong && agrees(this.hash, this.digest);
    if (this.isChecked) return 'checked';
    return this.hasOneSource ? 'wrong' : 'spoilt';
  }

  /** True if more came than was announced. */
  private async pump(source: Source, signal: Signal): Promise<boolean> {
    const body = await source.open(this.received);
    let isStopped = false;
    const stop = (): void => {
      isStopped = true;
      body.close();
    };
    let mark = this.received;
    const watch = setInterval(() => {
      if (this.received - mark < TRICKLE.bytes) stop();
      mark = this.received;
    }, TRICKLE.ms);
    signal.addEventListener('abort', stop);
    if (signal.aborted) stop();
    try {
      for await (const chunk of chunksOf(body)) {
        if (this.received + chunk.length > this.length) return true;
        await this.spool.write(chunk, this.received);
        // Closing the body may have taken the chunk back in mid-write.
        if (isStopped) break;
        this.hash.update(chunk);
        this.received += chunk.length;
      }
      return false;
    } finally {
      clearInterval(watch);
      signal.removeEventListener('abort', stop);
    }
  }
}
