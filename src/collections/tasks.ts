import { messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';

/** Runs `work` on each item, `width` at a time. After a failure, starts no more and rejects. */
export async function inParallel<Item>(
  items: readonly Item[],
  width: number,
  work: (item: Item, index: number) => Promise<void>,
): Promise<void> {
  const queue = items.entries();
  const failures: unknown[] = [];
  const worker = async (): Promise<void> => {
    for (const [index, item] of queue) {
      await work(item, index).catch((error: unknown) => failures.push(error));
      if (failures.length > 0) return;
    }
  };
  await Promise.all(Array.from({ length: Math.min(width, items.length) }, worker));
  if (failures.length > 0) throw failures[0];
}

/** Callers that ask for one key at the same time share one piece of work. */
export class SharedWork<Value> {
  private readonly running = new Map<string, Promise<Value>>();

  run(key: string, work: () => Promise<Value>): Promise<Value> {
    const result = this.running.get(key) ?? work().finally(() => this.running.delete(key));
    this.running.set(key, result);
    return result;
  }
}

/** Lets a fixed number of tasks run at once, in the order in which they came. */
export class Turns {
  private readonly waiting: (() => void)[] = [];

  constructor(private free: number) {}

  async take<Value>(task: () => Promise<Value>): Promise<Value> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      return await task();
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.free++;
    }
  }
}

/** Background work that never overlaps itself, and holds no timer until it is asked for. */
export class Chore {
  private timer: NodeJS.Timeout | undefined;
  private dueAt = Number.POSITIVE_INFINITY;
  private running: Promise<void> = Promise.resolve();
  private isQueued = false;
  private stopped = false;

  constructor(
    private readonly name: string,
    private readonly log: Log,
    private readonly work: () => Promise<void>,
  ) {}

  /** Runs after `delayMs`, unless a run is due sooner. */
  after(delayMs: number): void {
    const dueAt = performance.now() + delayMs;
    if (this.stopped || dueAt >= this.dueAt) return;
    clearTimeout(this.timer);
    this.dueAt = dueAt;
    this.timer = setTimeout(() => this.enqueue(), delayMs);
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  private enqueue(): void {
    this.dueAt = Number.POSITIVE_INFINITY;
    if (this.isQueued) return;
    this.isQueued = true;
    this.running = this.running
      .then(() => {
        this.isQueued = false;
        return this.stopped ? undefined : this.work();
      })
      .catch((error: unknown) => {
        if (!this.stopped) this.log.warn(`${this.name} failed: ${messageOf(error)}`);
      });
  }
}
