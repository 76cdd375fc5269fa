// What the agents have promised so far, against which each response is judged. No I/O.

/** Dates and ages are whole seconds. */
const ROUNDING_MS = 2000;

export class Model {
  /** The version that the origin has of each file that an admin has changed. */
  readonly versions = new Map();
  /** By path: the least version that each member may serve, as it confirmed a purge. */
  private readonly floors = new Map();
  /** By path: odd while it is being changed and purged. */
  private readonly purgeSteps = new Map();
  /** Responses that a rule applied to, which shows that the run tested it. */
  readonly judged = { afterPurge: 0, forAge: 0 };

  beginPurge(paths) {
    for (const path of paths) this.versions.set(path, (this.versions.get(path) ?? 0) + 1);
    this.step(paths);
  }

  endPurge(paths, confirmedBy) {
    this.step(paths);
    for (const path of confirmedBy.length > 0 ? paths : []) {
      const floors = confirmedBy.map((name) => [name, this.versions.get(path)]);
      this.floors.set(path, { ...this.floors.get(path), ...Object.fromEntries(floors) });
    }
  }

  /** Paths with the least version that anyone may serve, once every agent has the whole log. */
  purged() {
    return [...this.floors].map(([path, floors]) => [path, Math.max(...Object.values(floors))]);
  }

  /** Call it as a request leaves: only what was promised by then binds the response. */
  expect(name, path, sentAt) {
    const floor = this.floors.get(path)?.[name];
    const steps = this.purgeSteps.get(path) ?? 0;
    return {
      overlapsPurge: () => steps % 2 === 1 || steps !== (this.purgeSteps.get(path) ?? 0),
      /** What is wrong with serving this version, which was fresh until then at the latest. */
      objectionTo: (version, freshUntil) => {
        if (floor !== undefined) this.judged.afterPurge++;
        if (freshUntil !== undefined) this.judged.forAge++;
        if (version < floor) return `${path}: version ${version}, after confirming its purge`;
        const staleMs = Math.round(sentAt - freshUntil);
        return staleMs > ROUNDING_MS ? `${path}: stale for ${staleMs} ms` : undefined;
      },
    };
  }

  private step(paths) {
    for (const path of paths) this.purgeSteps.set(path, (this.purgeSteps.get(path) ?? 0) + 1);
  }
}
