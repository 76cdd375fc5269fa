import { BackgroundTask } from '../../base/background-task.ts';
import { isCron, onSchedule } from '../../base/cron.ts';
import { messageOf } from '../../base/errors.ts';
import { pacer } from '../../base/pace.ts';
import type { Workspace } from '../../collections/index.ts';
import type { CommandOf, LogEntry } from '../../log/index.ts';
import { spaceOf } from '../../store/index.ts';
import { decodeManifest } from '../coding/manifest.ts';
import { assess, type Health } from './health.ts';
import { trimMethod } from './methods.ts';
import { dropOwnSurplus, hintAtSurplus, mirrorHere, restoreRedundancy } from './repair.ts';

/** Damage tends to come in runs, and one repair covers them all. */
const SETTLE_MS = 1000;

/** Keeps collections as redundant as they were published. Parents do so, and whoever finds damage. */
export class RepairScheduler {
  private readonly chore: BackgroundTask;
  /** Spaces that need this agent's attention whatever its role. */
  private readonly damaged = new Set<string>();
  private readonly toTrim = new Set<string>();
  private readonly states = new Map<string, Health['state']>();
  private stopScrub: (() => void) | undefined;

  constructor(private readonly workspace: Workspace) {
    const { context, peers, log, signal } = workspace;
    this.chore = new BackgroundTask('checking collections', context.log, () => this.tendAll());
    peers.handle(trimMethod, ({ key }) => {
      if (log.commands.get(key)) this.toTrim.add(key);
      this.chore.after(0);
      return { value: {} };
    });
    signal.addEventListener('abort', () => {
      this.chore.stop();
      this.stopScrub?.();
    });
  }

  tendAfter(delayMs: number): void {
    const { log, context } = this.workspace;
    if (log.commands.ofType('publish').length === 0) return;
    this.chore.after(delayMs);
    const { scrub } = context.config.cache;
    const warn = (error: unknown): void => context.log.warn(`scrub failed: ${messageOf(error)}`);
    if (isCron(scrub)) this.stopScrub ??= onSchedule(scrub, () => this.scrub(), warn);
  }

  noteDamage(space: string): void {
    if (!this.damaged.has(space)) {
      const reason = 'a published file on this disk failed its digest';
      this.workspace.context.events.emit({ type: 'damage', reason });
    }
    this.damaged.add(space);
    this.chore.after(SETTLE_MS);
  }

  private async tendAll(): Promise<void> {
    const { log, context, signal } = this.workspace;
    const entries = log.commands.ofType('publish');
    for (const key of this.states.keys()) {
      if (!entries.some((entry) => entry.key === key)) this.states.delete(key);
    }
    for (const entry of entries) {
      signal.throwIfAborted();
      await this.tend(entry).catch((error: unknown) =>
        context.log.debug(`cannot check ${entry.key}: ${messageOf(error)}`),
      );
    }
  }

  private async tend({ key, command }: LogEntry<CommandOf<'publish'>>): Promise<void> {
    const { workspace } = this;
    const isParent = workspace.group.view().role === 'parent';
    const [isDamaged, hasSurplus] = [this.damaged.delete(spaceOf(key)), this.toTrim.delete(key)];
    if (!isParent && !isDamaged && !hasSurplus) return;
    const { document } = command;
    const manifest = await workspace.documents.get(key, document, decodeManifest);
    const edition = { key, document, manifest };
    if (hasSurplus) await dropOwnSurplus(workspace, edition);
    if (hasSurplus && !isDamaged) return;
    const holders = await restoreRedundancy(workspace, edition);
    if (command.mirror) await mirrorHere(workspace, edition, holders);
    if (!isParent) return;
    await hintAtSurplus(workspace, edition, holders);
    const { state, canLose } = assess(manifest, holders, 0);
    if (state !== (this.states.get(key) ?? 'healthy')) {
      const reason = `a collection is ${state}`;
      workspace.context.events.emit({ type: 'collection-health', reason, state, canLose });
    }
    this.states.set(key, state);
  }

  /** Reading a blob checks it, and damage leads to a repair. */
  private async scrub(): Promise<void> {
    const { blobs, context, signal } = this.workspace;
    const pace = pacer(context.config.cache.scrub_rate);
    for (const { key } of this.workspace.log.commands.ofType('publish')) {
      for (const name of blobs.names(spaceOf(key))) {
        const length = (await blobs.read(spaceOf(key), name))?.length ?? 0;
        if (signal.aborted) return;
        await pace(length);
      }
    }
  }
}
