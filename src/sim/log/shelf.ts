import { type LogMark, PurgeRules } from '../../store/purge-rules.ts';
import type { Holdings } from '../../store/types.ts';

export interface Copy {
  url: string;
  version: number;
  seen: LogMark;
}

/** Stands in for the store: the agent's own rules, over a disk that is away now and then. */
export class Shelf implements Pick<Holdings, 'purges' | 'purge'> {
  readonly purges = new PurgeRules();

  constructor(
    private readonly copies: Map<string, Copy>,
    private readonly isAway: () => boolean,
  ) {}

  async purge(): Promise<number> {
    if (this.isAway()) throw new Error('the disk is away');
    const outlawed = [...this.copies.values()].filter((copy) => this.purges.outlaws(copy));
    for (const { url } of outlawed) this.copies.delete(url);
    return outlawed.length;
  }

  find(url: string): Copy | undefined {
    const copy = this.copies.get(url);
    return copy && !this.purges.outlaws(copy) ? copy : undefined;
  }

  /** Its own copy, else a peer's, else the origin's version. */
  serve(url: string, peer: Shelf | undefined, version: number): Copy {
    const offered = peer?.find(url);
    const fetched =
      offered && !this.purges.outlaws(offered) ? offered : { url, version, seen: this.purges.mark };
    const copy = this.find(url) ?? fetched;
    this.copies.set(url, copy);
    return copy;
  }
}
