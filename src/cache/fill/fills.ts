import { HttpError } from '../../base/errors.ts';
import type { Store } from '../../store/index.ts';
import { FILLS_MAX } from '../limits.ts';
import { Fill, type FillPlan, type FillSurroundings, type Obtained } from './fill.ts';
import type { RelayMemory } from './relay-memory.ts';

/** The fills under way, one at most for each part. */
export class Fills {
  private readonly joinable = new Map<string, Fill>();
  /** Also those that were discarded, and still serve their readers. */
  private readonly running = new Set<Fill>();
  private readonly around: FillSurroundings;

  constructor(
    private readonly store: Store,
    relayMemory: RelayMemory,
  ) {
    const onClosed = (fill: Fill): void => {
      if (this.joinable.get(fill.id) === fill) this.joinable.delete(fill.id);
    };
    this.around = { store, relayMemory, onClosed };
    // Now, because a slow fill may outlast the purge's rule.
    store.purges.onAdd(() => {
      for (const id of this.joinable.keys()) this.get(id);
    });
  }

  /** A fill that a purge has overtaken is left to those who already wait for it. */
  get(id: string): Fill | undefined {
    const fill = this.joinable.get(id);
    if (!fill?.subject || !this.store.purges.outlaws(fill.subject)) return fill;
    this.drop(id);
    return undefined;
  }

  /** The caller must `lead` the fill. */
  start(plan: FillPlan, obtain: (fill: Fill) => Promise<Obtained>): Fill {
    if (this.running.size >= FILLS_MAX) {
      throw new HttpError(503, `this agent already has ${FILLS_MAX} downloads under way`);
    }
    const fill = new Fill(plan, this.around, obtain);
    this.joinable.set(plan.id, fill);
    this.running.add(fill);
    void fill.done.then(() => this.running.delete(fill));
    return fill;
  }

  /** Forgets a part, and any copy of it that is on its way in. */
  drop(id: string): void {
    this.joinable.get(id)?.discard();
    this.store.drop(id);
  }

  stop(): void {
    for (const fill of this.running) fill.cancel();
  }
}
