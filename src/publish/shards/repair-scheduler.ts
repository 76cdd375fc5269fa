import pLimit from 'p-limit';
import { BackgroundTask } from '../../base/async/background-task.ts';
import { messageOf } from '../../base/errors.ts';
import { STANDING_UPKEEP_PERIOD_MS } from '../../log/index.ts';
import { spaceOf } from '../../store/index.ts';
import { decodeManifest, type Manifest } from '../coding/manifest.ts';
import type { ShardParts } from '../parts.ts';
import { awaitsMembers } from './census.ts';
import { assess, type Health } from './health.ts';
import { trimMethod } from './methods.ts';
import {
  dropOwnSurplus,
  type Edition,
  hintAtSurplus,
  mirrorHere,
  restoreRedundancy,
} from './repair.ts';

/** Damage tends to come in runs, and one repair covers them all. */
const SETTLE_MS = 1000;

/** All but `total` are from a parent's last check. */
export type HealthCounts = Record<Health['state'] | 'total', number>;

/** Keeps collections as redundant as they should be. Parents do so, and whoever finds damage. */
export class RepairScheduler {
  private readonly everything: BackgroundTask;
  /** Lost shards wait for `repair_after`, as their holder may return. Second copies need not. */
  private readonly madeAlone: BackgroundTask;
  /** Spaces that need this agent's attention whatever its role. */
  private readonly damaged = new Set<string>();
  private readonly toTrim = new Set<string>();
  private readonly states = new Map<string, Health['state']>();
  private readonly inTurn = pLimit(1);

  constructor(private readonly parts: ShardParts) {
    const { context, peers, log, group, blobs, signal } = parts;
    const taskFor = (isDue: (manifest: Manifest) => boolean): BackgroundTask =>
      new BackgroundTask('checking collections', context.log, () =>
        this.inTurn(() => this.tendAll(isDue)),
      );
    this.everything = taskFor(() => true);
    this.madeAlone = taskFor(awaitsMembers);
    peers.handle(trimMethod, ({ key }) => {
      if (log.commands.get(key)) this.toTrim.add(key);
      this.schedule(this.everything, 0);
      return { value: {} };
    });
    blobs.onLoss = (space) => {
      this.damaged.add(space);
      this.schedule(this.everything, SETTLE_MS);
    };
    log.onChange(({ added }) => {
      if (added.some(({ command }) => command?.type !== 'purge')) this.schedule(this.everything, 0);
    });
    const repairAfterMs = context.config.collections.repair_after;
    let reach = 0;
    const unsubscribe = group.onChange(() => {
      const { members, otherParents } = group.view();
      if (members.length + otherParents.length > reach) this.schedule(this.madeAlone, SETTLE_MS);
      reach = members.length + otherParents.length;
      this.schedule(this.everything, repairAfterMs);
    });
    this.schedule(this.everything, repairAfterMs);
    signal.addEventListener('abort', () => {
      unsubscribe();
      this.everything.stop();
      this.madeAlone.stop();
    });
  }

  counts(): HealthCounts {
    const { log, group } = this.parts;
    const entries = log.commands.ofType('publish');
    const counts = { total: entries.length, healthy: 0, degraded: 0, unavailable: 0 };
    for (const { key } of group.view().role === 'parent' ? entries : []) {
      const state = this.states.get(key);
      if (state) counts[state]++;
    }
    return counts;
  }

  /** With nothing published, no timer is left running. */
  private schedule(task: BackgroundTask, delayMs: number): void {
    if (this.parts.log.commands.ofType('publish').length > 0) task.after(delayMs);
  }

  private async tendAll(isDue: (manifest: Manifest) => boolean): Promise<void> {
    const { log, context, documents, group, signal } = this.parts;
    this.schedule(this.everything, STANDING_UPKEEP_PERIOD_MS);
    const entries = log.commands.ofType('publish');
    for (const key of this.states.keys()) {
      if (!entries.some((entry) => entry.key === key)) this.states.delete(key);
    }
    for (const { key, clock, command } of entries) {
      signal.throwIfAborted();
      const isParent = group.view().role === 'parent';
      if (!isParent && !this.damaged.has(spaceOf(key)) && !this.toTrim.has(key)) continue;
      try {
        const { document, mirror } = command;
        const manifest = await documents.get(key, document, decodeManifest);
        if (isDue(manifest))
          await this.tend({ key, document, manifest, after: clock }, mirror, isParent);
      } catch (error) {
        context.log.debug(`cannot check ${key}: ${messageOf(error)}`);
        if (isParent) this.noteHealth(key, { state: 'unavailable', canLose: 0 });
      }
    }
  }

  private async tend(edition: Edition, mirror: boolean, isParent: boolean): Promise<void> {
    const { parts } = this;
    const { key } = edition;
    const [isDamaged, hasSurplus] = [this.damaged.delete(spaceOf(key)), this.toTrim.delete(key)];
    if (hasSurplus) await dropOwnSurplus(parts, edition);
    if (hasSurplus && !isDamaged) return;
    const census = await restoreRedundancy(parts, edition);
    if (mirror) await mirrorHere(parts, key, census);
    if (!isParent) return;
    await hintAtSurplus(parts, key, census);
    this.noteHealth(key, await assess(census, 0));
  }

  private noteHealth(key: string, { state, canLose }: Pick<Health, 'state' | 'canLose'>): void {
    if (state !== (this.states.get(key) ?? 'healthy')) {
      const reason = `a collection is ${state}`;
      this.parts.context.events.emit({ type: 'collection-health', reason, state, canLose });
    }
    this.states.set(key, state);
  }
}
