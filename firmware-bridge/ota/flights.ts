/** Work under way, by key, so that a crowd does it once. */
export class Flights<Result> {
  private readonly running = new Map<string, Promise<Result>>();

  has(key: string): boolean {
    return this.running.has(key);
  }

  join(key: string, start: () => Promise<Result>): Promise<Result> {
    let flight = this.running.get(key);
    if (!flight) {
      flight = start().finally(() => this.running.delete(key));
      this.running.set(key, flight);
    }
    return flight;
  }
}
