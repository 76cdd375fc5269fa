import { BackgroundTask } from '../../base/async/background-task.ts';
import {
  hasExpired,
  isOfType,
  LOG_SYNC_PERIOD_MS,
  STANDING_UPKEEP_PERIOD_MS,
} from '../../log/index.ts';
import { PIN_LAPSE_GRACE_MS, PIN_RENEW_FIRST_MS } from '../limits.ts';
import {
  decodePinList,
  type PinEntry,
  standingPins,
  type Target,
  targetId,
} from '../targets/pin-list.ts';
import type { KeeperParts, PinKeeper } from './keeper.ts';
import type { KeptTarget } from './ledger.ts';

/** Holds the ledger to the log: releases what was unpinned, and renews what was purged or changed. */
export class PinUpkeep {
  private readonly releasing: BackgroundTask;
  private readonly renewing: BackgroundTask;
  /** Entries whose origin has a newer file. */
  private readonly outdated = new Set<string>();
  private retryMs = PIN_RENEW_FIRST_MS;

  constructor(
    private readonly parts: KeeperParts,
    private readonly keeper: PinKeeper,
  ) {
    const { log } = parts.context;
    this.releasing = new BackgroundTask('releasing pins', log, () => this.release());
    this.renewing = new BackgroundTask('renewing pins', log, () => this.renew());
  }

  start(): void {
    const { log, holdings, signal } = this.parts;
    this.keeper.onStray = () => this.releasing.after(0);
    log.onChange(({ added, missed }) => {
      if (missed) this.renewing.after(PIN_RENEW_FIRST_MS);
      for (const { command } of added) {
        if (command?.type === 'purge') this.renewing.after(PIN_RENEW_FIRST_MS);
        else this.releasing.after(0);
      }
    });
    holdings.onPinOutdated((entryId) => {
      // Each request for it says so again, which must not shorten the pause between tries.
      if (!this.outdated.has(entryId)) this.renewing.after(0);
      this.outdated.add(entryId);
    });
    signal.addEventListener('abort', () => {
      this.releasing.stop();
      this.renewing.stop();
    });
    this.releasing.after(0);
    // A purge may have been carried out before this listened, or just before the last stop.
    this.renewing.after(PIN_RENEW_FIRST_MS);
  }

  /**
   * A signed command releases a target at once. Without one, as after an expiry or the loss of the
   * log, it only lapses: it stays protected for a while, in case the clock or the log comes right.
   */
  private async release(): Promise<void> {
    const { log, ledger } = this.parts;
    await ledger.load();
    const digest = log.commands.digest();
    const pins = standingPins(log.commands);
    const unnamed = new Set(ledger.all());
    let isCertain = !log.refusal;
    for (const pin of pins) {
      const targets = await this.targetsOf(pin);
      isCertain &&= targets !== undefined;
      for (const kept of targets?.flatMap((target) => ledger.get(targetId(target)) ?? []) ?? []) {
        Object.assign(kept, { pinKey: pin.key, lapsedAt: undefined });
        unnamed.delete(kept);
      }
    }
    if (log.commands.digest() !== digest) return this.releasing.after(0);
    for (const kept of isCertain ? unnamed : []) {
      if (ledger.get(kept.id) !== kept) continue;
      kept.lapsedAt ??= performance.now();
      const isOverdue = performance.now() - kept.lapsedAt >= PIN_LAPSE_GRACE_MS;
      if (isOverdue || this.wasUnpinned(kept)) ledger.release(kept.id);
    }
    if (!isCertain || ledger.lapsed().length > 0) this.releasing.after(LOG_SYNC_PERIOD_MS);
    if (log.commands.ofType('pin').length > 0) this.releasing.after(STANDING_UPKEEP_PERIOD_MS);
    for (const { expiresAt } of pins.map(({ command }) => command)) {
      if (expiresAt !== undefined) this.releasing.after(Math.max(0, expiresAt - Date.now() + 1));
    }
  }

  private wasUnpinned({ pinKey = '' }: KeptTarget): boolean {
    const entry = this.parts.log.commands.get(pinKey);
    if (entry && isOfType(entry, 'pin')) return !hasExpired(entry.command, Date.now());
    return entry?.command?.type === 'remove';
  }

  /** The old parts stay in the ledger, and so protected, until the new ones are whole. */
  private async renew(): Promise<void> {
    const { log, ledger, signal } = this.parts;
    if (ledger.usedBytes === 0) return;
    await log.whenCaughtUp();
    const due = new Set(this.outdated);
    const failed = new Set<string>();
    for (const pin of standingPins(log.commands)) {
      const targets = await this.targetsOf(pin);
      if (!targets) for (const part of due) failed.add(part);
      for (const target of targets ?? []) {
        signal.throwIfAborted();
        const kept = ledger.get(targetId(target));
        if (!kept || log.commands.get(pin.key) !== pin) continue;
        const isOutdated = kept.partIds.some((part) => due.has(part));
        if (!isOutdated && (await this.isIntact(kept))) continue;
        if (await this.keepAgain(pin, target)) continue;
        for (const part of kept.partIds) failed.add(part);
      }
    }
    for (const part of due) if (!failed.has(part)) this.outdated.delete(part);
    await ledger.flush();
    if (failed.size === 0) {
      this.retryMs = PIN_RENEW_FIRST_MS;
      return;
    }
    this.renewing.after(this.retryMs);
    this.retryMs = Math.min(2 * this.retryMs, STANDING_UPKEEP_PERIOD_MS);
  }

  /** The index still has what a long purge is yet to delete, but the catalogue hides it. */
  private async isIntact({ id, partIds }: KeptTarget): Promise<boolean> {
    const listings = await Promise.all(partIds.map((part) => this.parts.holdings.describe(part)));
    return this.keeper.isListed(id) && listings.every(Boolean);
  }

  private async keepAgain(pin: PinEntry, target: Target): Promise<boolean> {
    for (;;) {
      this.parts.signal.throwIfAborted();
      const { state } = await this.keeper.follow(pin, target);
      if (state !== 'working') return state === 'kept';
    }
  }

  /** This also pulls the list, which every agent keeps. */
  private targetsOf({ key, command }: PinEntry): Promise<Target[] | undefined> {
    return this.parts.documents.get(key, command.document, decodePinList).catch(() => undefined);
  }
}
