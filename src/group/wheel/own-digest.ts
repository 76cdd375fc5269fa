import { setImmediate as breathe } from 'node:timers/promises';
import { mix32 } from '../../base/random.ts';
import { addToFilter, emptyFilter, partKeyOf } from './bloom.ts';

/** Hashing so many takes a few milliseconds on a Pi; then requests get their turn. */
const PARTS_PER_SLICE = 1000;
/** The pause after a build grows with its size: 40 s at 200,000 parts. */
const REST_MS_PER_PART = 0.2;

/** One member's parts, as they were at `asOf` on this agent's clock. */
export interface BloomFilter {
  stock: number;
  asOf: number;
  filter: Buffer;
}

/** The parts that an agent holds. */
export interface Stock {
  has(partId: string): boolean;
  /** A part that stays is met once, whatever comes and goes meanwhile. */
  ids(): Iterable<string>;
  /** Grows whenever the set of ids changes. */
  readonly revision: number;
}

/** This agent's digest. It is built only when asked for, and only if its parts have changed. */
export class OwnFilter {
  private built: BloomFilter | undefined;
  private building: Promise<BloomFilter> | undefined;
  private restUntil = 0;

  constructor(
    private readonly holdings: Stock,
    /** Keeps one run's revisions apart from another's. */
    private readonly salt: number,
    private readonly now: () => number,
  ) {}

  stock(): number {
    return mix32(this.holdings.revision + this.salt);
  }

  async get(): Promise<BloomFilter> {
    const { built } = this;
    if (built?.stock === this.stock()) built.asOf = this.now();
    else if (!built || this.now() >= this.restUntil) {
      this.building ??= this.build().finally(() => {
        this.building = undefined;
      });
      return this.building;
    }
    return built;
  }

  private async build(): Promise<BloomFilter> {
    const stock = this.stock();
    const asOf = this.now();
    let parts = 0;
    for (const _id of this.holdings.ids()) if (++parts % PARTS_PER_SLICE === 0) await breathe();
    const filter = emptyFilter(parts);
    let added = 0;
    for (const id of this.holdings.ids()) {
      addToFilter(filter, partKeyOf(id));
      if (++added % PARTS_PER_SLICE === 0) await breathe();
    }
    this.restUntil = this.now() + parts * REST_MS_PER_PART;
    this.built = { stock, asOf, filter };
    return this.built;
  }
}
