import { setTimeout as pause } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { within } from '../base/deadline.ts';
import { messageOf } from '../base/errors.ts';
import { pacer } from '../base/pace.ts';
import type { Workspace } from '../collections/index.ts';
import type { DocumentRef } from '../log/index.ts';
import type { PinLedger } from './ledger.ts';
import { PIN_MAX_JOBS, PIN_POLL_MS } from './limits.ts';
import { type KeepStatus, keepMethod, pinSurveyMethod, releaseMethod } from './methods.ts';
import {
  decodePinList,
  type PinEntry,
  requestFor,
  standingPins,
  type Target,
  targetId,
} from './targets/pin-list.ts';

interface Job {
  fetchedBytes: number;
  /** The part of the quota that is set aside for it. */
  reservedBytes: number;
  outcome?: Promise<KeepStatus>;
}

/** The entry that stands for `key`, if it still has that list. */
export function pinWith({ log }: Workspace, key: string, { sha256 }: DocumentRef): PinEntry {
  const pin = standingPins(log.commands).find((entry) => entry.key === key);
  if (pin?.command.document.sha256 !== sha256) throw new Error('the pin was changed or removed');
  return pin;
}

/** This agent as a keeper of pinned items: it fetches them, within its quota and the pin's rate. */
export class PinKeeper {
  /** A job stays until its outcome is collected, or is pushed out if its coordinator is gone. */
  private readonly jobs = new LRUCache<string, Job>({ max: PIN_MAX_JOBS });

  constructor(
    private readonly workspace: Workspace,
    private readonly ledger: PinLedger,
  ) {
    const { peers, documents } = workspace;
    peers.handle(pinSurveyMethod, async ({ key, document }, caller) => {
      const ids = (await documents.get(key, document, decodePinList, caller)).map(targetId);
      await ledger.flush();
      const kept = ids.map((id) => (ledger.isWhole(id) ? ledger.chargedFor(id) : null));
      const stale = ids.reduce((sum, id, at) => sum + ledger.chargedFor(id) - (kept[at] ?? 0), 0);
      return { value: { kept, freeBytes: Math.max(0, this.room() + stale) } };
    });
    peers.handle(keepMethod, async ({ key, document, index }, caller) => {
      const target = (await documents.get(key, document, decodePinList, caller))[index];
      if (!target) throw new Error('the pin has no such target');
      return { value: await this.follow(pinWith(workspace, key, document), target) };
    });
    peers.handle(releaseMethod, async ({ key, document, indexes }, caller) => {
      const targets = await documents.get(key, document, decodePinList, caller);
      for (const target of indexes.flatMap((at) => targets[at] ?? []))
        ledger.release(targetId(target));
      return { value: {} };
    });
  }

  /** Hands back to eviction what no pin names. Returns the time until the next pin expires. */
  async releaseUnpinned(): Promise<number> {
    const { log, documents } = this.workspace;
    const digest = log.commands.digest();
    const pins = standingPins(log.commands);
    const unpinned = new Set(log.refusal ? [] : this.ledger.ids());
    for (const { key, command } of unpinned.size > 0 ? pins : []) {
      const targets = await documents.get(key, command.document, decodePinList).catch(() => {
        unpinned.clear();
        return [];
      });
      for (const target of targets) unpinned.delete(targetId(target));
    }
    // A change of the log meanwhile leads to another call.
    if (log.commands.digest() === digest) for (const id of unpinned) this.ledger.release(id);
    return Math.min(...pins.map(({ command }) => (command.expiresAt ?? Infinity) - Date.now() + 1));
  }

  private async follow(pin: PinEntry, target: Target): Promise<KeepStatus> {
    const id = targetId(target);
    const job = this.jobs.get(id) ?? { fetchedBytes: 0, reservedBytes: 0 };
    this.jobs.set(id, job);
    job.outcome ??= this.fetch(pin, target, job).finally(() => {
      job.reservedBytes = 0;
    });
    const outcome = await within(PIN_POLL_MS, job.outcome);
    if (outcome) this.jobs.delete(id);
    return outcome ?? { state: 'working', bytes: job.fetchedBytes };
  }

  private async fetch(pin: PinEntry, target: Target, job: Job): Promise<KeepStatus> {
    const { cache, sources, signal } = this.workspace;
    const { bytesPerSecond, document } = pin.command;
    const id = targetId(target);
    const startedAt = performance.now();
    let missingBytes = 0;
    const reserve = (bytes: number): void => {
      job.reservedBytes = Math.max(job.reservedBytes, bytes - this.ledger.chargedFor(id));
      missingBytes = Math.max(0, -this.room());
      if (missingBytes > 0) throw new Error('the quota is used up');
    };
    try {
      reserve(target.length ?? 0);
      const pace = bytesPerSecond ? pacer(bytesPerSecond) : undefined;
      const kept = await cache.keep({ ...requestFor(sources, target), pace }, async (count) => {
        job.fetchedBytes += count;
        reserve(job.fetchedBytes);
        signal.throwIfAborted();
        if (!bytesPerSecond) return;
        // This also slows copies from other groups, and makes the next item wait its turn.
        const aheadMs = (1000 * job.fetchedBytes) / bytesPerSecond + startedAt - performance.now();
        if (aheadMs >= 1) await pause(aheadMs, undefined, { signal });
        pinWith(this.workspace, pin.key, document);
      });
      // Entered even if the pin has gone meanwhile, as releasing is what lifts the protection.
      this.ledger.add({ id, ...kept });
      if (this.workspace.log.commands.get(pin.key) !== pin) await this.releaseUnpinned();
      return { state: 'kept', bytes: kept.bytes };
    } catch (error) {
      if (missingBytes > 0) return { state: 'full', bytes: missingBytes };
      return { state: 'failed', bytes: 0, reason: messageOf(error) };
    }
  }

  private room(): number {
    const { context, blobs } = this.workspace;
    const { disk, pins } = context.config;
    const quota = Math.floor(Math.min(pins.quota ?? disk / 2, disk - blobs.usedBytes));
    const reserved = [...this.jobs.values()].reduce((sum, job) => sum + job.reservedBytes, 0);
    return quota - this.ledger.usedBytes - reserved;
  }
}
