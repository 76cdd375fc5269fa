import { setImmediate as letPromisesSettle } from 'node:timers/promises';

export const STEP_MS = 20;

/** Virtual time, in steps. The agents' own asynchronous code runs on it unchanged. */
export class Clock {
  now = 0;
  private readonly due = new Map<number, (() => void)[]>();

  /** Runs `action` at least one step from now. */
  after(delayMs: number, action: () => void): void {
    const time = this.now + STEP_MS * Math.max(1, Math.ceil(delayMs / STEP_MS));
    const actions = this.due.get(time) ?? [];
    actions.push(action);
    this.due.set(time, actions);
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  async step(): Promise<void> {
    this.now += STEP_MS;
    const actions = this.due.get(this.now);
    if (!actions) return;
    this.due.delete(this.now);
    for (const action of actions) action();
    await letPromisesSettle();
  }
}
