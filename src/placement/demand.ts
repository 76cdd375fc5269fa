import { Column } from './column.ts';

/** Each part has a count that fades over each of these spans, measured in requests seen here. */
const SPANS = Float64Array.from({ length: 9 }, (_, scale) => 16 * 4 ** scale);
export const SCALES = SPANS.length;
const FADE_PER_REQUEST = SPANS.map((span) => Math.exp(-1 / span));

/** Parts are classed by their requests so far (0, 1, 2, 3 to 4, more) and by who is asked first. */
const LEVEL_OF_REQUESTS = [0, 1, 2, 3, 3];
const LEVELS = 5;
export const WEIGHTS = 2 * LEVELS * SCALES;

/** Before any evidence, all spans are trusted alike, as firmly as two requests would justify. */
const PRIOR_WEIGHT = 0.8 / SCALES;
const PRIOR_STRENGTH = 2;

/** Row h, column s: the requests that a rate of 1, fading over span s, brings within span h. */
const YIELDS = Float64Array.from({ length: SCALES * SCALES }, (_, cell) => {
  const span = SPANS[cell % SCALES] ?? 1;
  return span * -Math.expm1(-(SPANS[Math.floor(cell / SCALES)] ?? 1) / span);
});

/** What the model has learnt, apart from the counts of single parts. */
export interface Learning {
  clock: number;
  credits: number[];
  exposures: number[];
}

/**
 * Predicts each part's request rate. Every span gives one estimate, the part's share of the faded
 * requests, and the prediction is a weighted sum of them. The weights are fitted as requests
 * arrive, by online expectation-maximisation: a request credits each span by its share of the
 * prediction, and a weight is its credits over the requests that its span led us to expect.
 * Steady demand moves the weight to long spans, bursts to short ones.
 */
export class Demand {
  /** Requests seen. */
  clock = 0;
  private readonly counts = new Column(Float32Array);
  private readonly countedAt = new Column(Float64Array);
  /** Twice the requests so far, up to 127, plus 1 if another member is asked first. */
  private readonly histories = new Column(Uint8Array);
  /** By span: the faded count of all requests. */
  private readonly totals = new Float64Array(SCALES).fill(1);
  /** By class and span. A mass is the sum of the class's faded counts. */
  private readonly masses = new Float64Array(WEIGHTS);
  private readonly credits = new Float64Array(WEIGHTS);
  private readonly exposures = new Float64Array(WEIGHTS);
  /** The weights, divided by the totals, so that they turn a count into a rate. */
  private readonly factors = new Float64Array(WEIGHTS);
  /** Scratch: one part's counts as of now. */
  private readonly faded = new Float64Array(SCALES);

  constructor(learning?: Learning) {
    if (learning) {
      this.clock = learning.clock;
      this.credits.set(learning.credits);
      this.exposures.set(learning.exposures);
      this.totals.set(SPANS.map((span) => 1 + span * -Math.expm1(-this.clock / span)));
    }
    this.refit();
  }

  get learning(): Learning {
    return { clock: this.clock, credits: [...this.credits], exposures: [...this.exposures] };
  }

  count(slot: number, isLaterWinner: boolean): void {
    const { faded, factors, credits, totals } = this;
    const row = this.rowOf(slot);
    const predicted = this.rate(slot);
    this.addFadedToMass(row, -1);
    for (let s = 0; s < SCALES; s++) {
      const count = faded[s] ?? 0;
      const share = ((factors[row + s] ?? 0) * count) / (predicted + 1e-12);
      credits[row + s] = (credits[row + s] ?? 0) + share;
      faded[s] = count + 1;
      totals[s] = (totals[s] ?? 0) * (FADE_PER_REQUEST[s] ?? 0) + 1;
    }
    this.place(
      slot,
      faded,
      0,
      2 * Math.min(127, this.requestsOf(slot) + 1) + Number(isLaterWinner),
    );
    this.clock++;
    this.refit();
  }

  /** Gives a part that nobody asked for the counts of one request, in a class of its own. */
  presume(slot: number): void {
    this.forget(slot);
    this.place(slot, this.faded.fill(1), 0, 0);
  }

  /** Enters counts as they stood `age` requests ago. The slot must be new or forgotten. */
  place(slot: number, counts: Float64Array, age: number, history: number): void {
    for (let s = 0; s < SCALES; s++) this.counts.set(slot * SCALES + s, counts[s] ?? 0);
    this.countedAt.set(slot, this.clock - age);
    this.histories.set(slot, history);
    this.fade(slot);
    this.addFadedToMass(this.rowOf(slot), 1);
  }

  forget(slot: number): void {
    this.fade(slot);
    this.addFadedToMass(this.rowOf(slot), -1);
    for (let s = 0; s < SCALES; s++) this.counts.set(slot * SCALES + s, 0);
    this.histories.set(slot, 0);
  }

  /** The chance that the next request is for this part. */
  rate(slot: number): number {
    this.fade(slot);
    const row = this.rowOf(slot);
    let rate = 0;
    for (let s = 0; s < SCALES; s++) rate += (this.factors[row + s] ?? 0) * (this.faded[s] ?? 0);
    return rate;
  }

  /**
   * The most hits that keeping the part is expected to bring beyond those of a steady `rivalRate`,
   * over any stay no longer than the history seen.
   */
  gainOver(slot: number, rivalRate: number): number {
    this.fade(slot);
    const row = this.rowOf(slot);
    let best = Number.NEGATIVE_INFINITY;
    for (let stay = 0; stay < SCALES && (stay === 0 || (SPANS[stay] ?? 0) <= this.clock); stay++) {
      let gain = -rivalRate * (SPANS[stay] ?? 0);
      for (let s = 0; s < SCALES; s++) {
        const rate = (this.factors[row + s] ?? 0) * (this.faded[s] ?? 0);
        gain += rate * (YIELDS[stay * SCALES + s] ?? 0);
      }
      best = Math.max(best, gain);
    }
    return best;
  }

  requestsOf(slot: number): number {
    return this.histories.get(slot) >> 1;
  }

  historyOf(slot: number): number {
    return this.histories.get(slot);
  }

  /** Requests seen since the last one for this part. */
  ageOf(slot: number): number {
    return this.clock - this.countedAt.get(slot);
  }

  /** As it stood at the part's last request. */
  countOf(slot: number, scale: number): number {
    return this.counts.get(slot * SCALES + scale);
  }

  private rowOf(slot: number): number {
    const history = this.histories.get(slot);
    return ((history & 1) * LEVELS + (LEVEL_OF_REQUESTS[history >> 1] ?? LEVELS - 1)) * SCALES;
  }

  private fade(slot: number): void {
    // Each span is a quarter of the next, so one exponential serves them all.
    let fade = Math.exp(-this.ageOf(slot) / (SPANS[SCALES - 1] ?? 1));
    for (let s = SCALES - 1; s >= 0; s--) {
      this.faded[s] = fade === 0 ? 0 : fade * this.countOf(slot, s);
      fade = fade < 1e-8 ? 0 : fade * fade * (fade * fade);
    }
  }

  private addFadedToMass(row: number, sign: 1 | -1): void {
    for (let s = 0; s < SCALES; s++) {
      this.masses[row + s] = (this.masses[row + s] ?? 0) + sign * (this.faded[s] ?? 0);
    }
  }

  private refit(): void {
    const { masses, credits, exposures, factors } = this;
    // Evidence fades too: fast at first, so that early guesses are soon outgrown.
    const kept = 1 - 1 / Math.min(20_000, 100 + 0.08 * this.clock);
    for (let s = 0; s < SCALES; s++) {
      const perTotal = 1 / (this.totals[s] ?? 1);
      const fade = FADE_PER_REQUEST[s] ?? 0;
      for (let cell = s; cell < WEIGHTS; cell += SCALES) {
        // The floors absorb rounding, and keep clear of denormal numbers, which are slow.
        const mass = Math.max(1e-20, (masses[cell] ?? 0) * fade);
        const credit = (credits[cell] ?? 0) * kept + 1e-20;
        const exposure = (exposures[cell] ?? 0) * kept + mass * perTotal;
        masses[cell] = mass;
        credits[cell] = credit;
        exposures[cell] = exposure;
        factors[cell] =
          (perTotal * (credit + PRIOR_STRENGTH * PRIOR_WEIGHT)) / (exposure + PRIOR_STRENGTH);
      }
    }
  }
}
