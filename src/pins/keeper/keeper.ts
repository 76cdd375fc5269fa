import { setTimeout as pause } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { within } from '../../base/async/deadline.ts';
import { pacer } from '../../base/async/pace.ts';
import { HttpError, messageOf } from '../../base/errors.ts';
import type { Cache } from '../../cache/index.ts';
import type { Sources } from '../../ecosystems/index.ts';
import { hasExpired } from '../../log/index.ts';
import { type Head, type Holdings, isEntryId, type Store } from '../../store/index.ts';
import { PIN_CHECK_BUDGET_MS, PIN_MAX_JOBS, PIN_POLL_MS } from '../limits.ts';
import { type KeepStatus, keepMethod, pinSurveyMethod, releaseMethod } from '../methods.ts';
import type { PinParts } from '../parts.ts';
import {
  decodePinList,
  type PinEntry,
  pinWith,
  requestFor,
  type Target,
  targetId,
} from '../targets/pin-list.ts';
import type { PinLedger } from './ledger.ts';

export interface KeeperParts extends PinParts {
  ledger: PinLedger;
  holdings: Holdings;
  store: Pick<Store, 'fromDisk'>;
  cache: Pick<Cache, 'keep'>;
  sources: Sources;
  /** The part of the disk that cannot give way to a pin. */
  publishedBytes(): number;
}

interface Job {
  fetchedBytes: number;
  /** The part of the quota that is set aside for it. */
  reservedBytes: number;
  outcome?: Promise<KeepStatus>;
}

/** This agent as a keeper of pinned items: it fetches them, within its quota and the pin's rate. */
export class PinKeeper {
  /** Told when a target was kept for a pin that has changed meanwhile. */
  onStray: () => void = () => undefined;
  /** A job stays until its outcome is collected, or is pushed out if its coordinator is gone. */
  private readonly jobs = new LRUCache<string, Job>({ max: PIN_MAX_JOBS });

  constructor(private readonly parts: KeeperParts) {
    const { peers, documents, ledger, log } = parts;
    peers.handle(pinSurveyMethod, async ({ key, document }, caller) => {
      const ids = (await documents.get(key, document, decodePinList, caller)).map(targetId);
      await parts.holdings.whenCaughtUp();
      await ledger.load();
      // What cannot be saved is not acknowledged below.
      await ledger.flush().catch(() => undefined);
      const deadline = performance.now() + PIN_CHECK_BUDGET_MS;
      const kept: (number | null)[] = [];
      let freeBytes = this.room() + ledger.lapsedBytes;
      for (const id of ids) {
        const { bytes = 0, isUnsaved, lapsedAt } = ledger.get(id) ?? {};
        const isLate = performance.now() > deadline;
        const isKept = !isUnsaved && this.isListed(id) && (isLate || (await this.isOnDisk(id)));
        kept.push(isKept ? bytes : null);
        if (!isKept && lapsedAt === undefined) freeBytes += bytes;
      }
      return { value: { kept, freeBytes: Math.max(0, freeBytes) } };
    });
    peers.handle(keepMethod, async ({ key, document, index }, caller) => {
      const target = (await documents.get(key, document, decodePinList, caller))[index];
      if (!target) throw new Error('the pin has no such target');
      return { value: await this.follow(pinWith(log, key, document), target) };
    });
    peers.handle(releaseMethod, async ({ key, document, indexes }, caller) => {
      const targets = await documents.get(key, document, decodePinList, caller);
      for (const target of indexes.flatMap((at) => targets[at] ?? []))
        ledger.release(targetId(target));
      return { value: {} };
    });
  }

  /** As far as the store's index knows. */
  isListed(id: string): boolean {
    const { ledger, holdings } = this.parts;
    return ledger.get(id)?.partIds.every((part) => holdings.has(part)) ?? false;
  }

  /** Starts or joins the fetch of a target, and says after a short while how far it is. */
  async follow(pin: PinEntry, target: Target): Promise<KeepStatus> {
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

  /** Opens the files, since one may have gone, or the entry may be another version's by now. */
  private async isOnDisk(id: string): Promise<boolean> {
    const { ledger, store } = this.parts;
    const { partIds = [], bytes } = ledger.get(id) ?? {};
    let entry: Head | undefined;
    for (const partId of partIds) {
      const part = await store.fromDisk(partId);
      if (!part) return false;
      part.close();
      if (isEntryId(partId)) entry = part.head;
      else if (part.head.generation !== entry?.generation) return false;
    }
    return entry?.status === 200 && (entry.length ?? bytes) === bytes;
  }

  private async fetch(pin: PinEntry, target: Target, job: Job): Promise<KeepStatus> {
    const { cache, sources, ledger, holdings, log, signal } = this.parts;
    const { bytesPerSecond, document } = pin.command;
    const id = targetId(target);
    const startedAt = performance.now();
    let missingBytes = 0;
    const reserve = (bytes: number): void => {
      const extraBytes = bytes - (ledger.get(id)?.bytes ?? 0);
      // What is kept already may be renewed even if the quota has shrunk since.
      if (extraBytes <= job.reservedBytes) return;
      job.reservedBytes = extraBytes;
      missingBytes = this.makeRoom();
      if (missingBytes > 0) throw new Error('the quota is used up');
    };
    try {
      const fault = holdings.stats().fault ?? ledger.fault;
      if (fault) throw new HttpError(507, fault);
      const known = ledger.get(id);
      if (known) known.lapsedAt = undefined;
      reserve(target.length ?? 0);
      const pace = bytesPerSecond ? pacer(bytesPerSecond) : undefined;
      const request = await requestFor(sources, target);
      const kept = await cache.keep({ ...request, pace }, async (count) => {
        job.fetchedBytes += count;
        reserve(job.fetchedBytes);
        signal.throwIfAborted();
        if (!bytesPerSecond) return;
        // This also slows copies from other groups, and makes the next item wait its turn.
        const aheadMs = (1000 * job.fetchedBytes) / bytesPerSecond + startedAt - performance.now();
        if (aheadMs >= 1) await pause(aheadMs, undefined, { signal });
        pinWith(log, pin.key, document);
      });
      // Entered even if the pin has gone meanwhile, as releasing is what lifts the protection.
      ledger.add({ id, ...kept, pinKey: pin.key });
      if (log.commands.get(pin.key) !== pin || hasExpired(pin.command, Date.now())) this.onStray();
      return { state: 'kept', bytes: kept.bytes };
    } catch (error) {
      if (missingBytes > 0) return { state: 'full', bytes: missingBytes };
      const isOwnFault = error instanceof HttpError && error.status === 507;
      return { state: 'failed', bytes: 0, reason: messageOf(error), isOwnFault };
    }
  }

  /** Lapsed targets give way. Returns the bytes by which the quota is still exceeded. */
  private makeRoom(): number {
    const { ledger } = this.parts;
    for (const { id } of this.room() < 0 ? ledger.lapsed() : []) {
      if (this.room() < 0) ledger.release(id);
    }
    return Math.max(0, -this.room());
  }

  private room(): number {
    const { context, ledger, publishedBytes } = this.parts;
    const { disk, pins } = context.config;
    const quota = Math.floor(Math.min(pins.quota ?? disk / 2, disk - publishedBytes()));
    const reserved = [...this.jobs.values()].reduce((sum, job) => sum + job.reservedBytes, 0);
    return quota - ledger.usedBytes - reserved;
  }
}
