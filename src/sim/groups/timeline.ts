/** Virtual time in whole milliseconds. Actions of one millisecond run in the order they were set. */
export class Timeline {
  now = 0;
  private readonly due = new Map<number, (() => void)[]>();

  at(time: number, action: () => void): void {
    const when = Math.max(this.now + 1, Math.ceil(time));
    const actions = this.due.get(when);
    if (actions) actions.push(action);
    else this.due.set(when, [action]);
  }

  advance(durationMs: number): void {
    for (const end = this.now + durationMs; this.now < end; ) {
      const actions = this.due.get(++this.now);
      if (!actions) continue;
      this.due.delete(this.now);
      for (const action of actions) action();
    }
  }
}
