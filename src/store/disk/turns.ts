/** Runs changes to one file in order, so that a late delete cannot take a new version. */
export class Turns {
  private readonly last = new Map<string, Promise<unknown>>();

  run<Result>(id: string, change: () => Promise<Result>): Promise<Result> {
    const result = (this.last.get(id) ?? Promise.resolve()).then(change);
    const done = (): void => {
      if (this.last.get(id) === turn) this.last.delete(id);
    };
    const turn: Promise<void> = result.then(done, done);
    this.last.set(id, turn);
    return result;
  }

  has(id: string): boolean {
    return this.last.has(id);
  }

  /** Waits for the changes begun so far. */
  async idle(): Promise<void> {
    await Promise.all(this.last.values());
  }
}
