/** Callers that ask for one key at the same time share one piece of work. */
export class SingleFlight<Value> {
  private readonly running = new Map<string, Promise<Value>>();

  has(key: string): boolean {
    return this.running.has(key);
  }

  run(key: string, work: () => Promise<Value>): Promise<Value> {
    const result = this.running.get(key) ?? work().finally(() => this.running.delete(key));
    this.running.set(key, result);
    return result;
  }
}
