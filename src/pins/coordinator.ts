import { BackgroundTask } from '../base/async/background-task.ts';
import { isCron, onSchedule } from '../base/async/cron.ts';
import { within } from '../base/async/deadline.ts';
import { messageOf } from '../base/errors.ts';
import { STANDING_UPKEEP_PERIOD_MS } from '../log/index.ts';
import { PIN_POLL_MS } from './limits.ts';
import { runMethod } from './methods.ts';
import type { PinParts } from './parts.ts';
import { PinRun } from './run.ts';
import { type PinEntry, pinWith, standingPins } from './targets/pin-list.ts';

/** All but `total` are from a parent's last check of its group. */
export interface PinCounts {
  total: number;
  ready: number;
  incomplete: number;
}

/** On a parent, sees to it that the group keeps every pin: at once, or at the pin's times. */
export class PinCoordinator {
  private readonly task: BackgroundTask;
  /** The newest run of each pin, by key. */
  private readonly runs = new Map<string, PinRun>();
  /** Whether a pin's last run kept all of it. */
  private readonly outcomes = new WeakMap<PinEntry, boolean>();
  /** By entry id, the function that ends a pin's schedule. */
  private readonly schedules = new Map<string, () => void>();

  constructor(private readonly parts: PinParts) {
    const { context, peers, log, group, signal } = parts;
    this.task = new BackgroundTask('checking pins', context.log, async () => this.tendAll());
    peers.handle(runMethod, async ({ key, document }) => {
      const pin = pinWith(parts.log, key, document);
      const known = this.runs.get(key);
      const run = known?.pin === pin ? known : this.start(pin, false);
      await within(PIN_POLL_MS / 2, run.done);
      return { value: { ...run.status } };
    });
    const repairAfterMs = context.config.collections.repair_after;
    log.onChange(({ added }) => {
      this.tendAfter(added.every(({ command }) => command?.type === 'purge') ? repairAfterMs : 0);
    });
    const unsubscribe = group.onChange(() => this.tendAfter(repairAfterMs));
    this.tendAfter(repairAfterMs);
    signal.addEventListener('abort', () => {
      unsubscribe();
      this.task.stop();
      for (const stop of this.schedules.values()) stop();
    });
  }

  counts(): PinCounts {
    const pins = standingPins(this.parts.log.commands);
    const isParent = this.parts.group.view().role === 'parent';
    const known = isParent ? pins.flatMap((pin) => this.outcomes.get(pin) ?? []) : [];
    const ready = known.filter(Boolean).length;
    return { total: pins.length, ready, incomplete: known.length - ready };
  }

  /** With nothing pinned, no timer is left running. */
  private tendAfter(delayMs: number): void {
    const isInUse = this.runs.size + this.schedules.size > 0;
    if (isInUse || this.parts.log.commands.ofType('pin').length > 0) this.task.after(delayMs);
  }

  private tendAll(): void {
    const { log, context } = this.parts;
    const warn = (error: unknown): void => context.log.warn(`a pin failed: ${messageOf(error)}`);
    const pins = standingPins(log.commands);
    for (const [key, run] of this.runs) if (!pins.includes(run.pin)) this.runs.delete(key);
    for (const [id, stop] of this.schedules) {
      if (pins.some((pin) => pin.id === id)) continue;
      stop();
      this.schedules.delete(id);
    }
    for (const pin of pins) {
      const { schedule } = pin.command;
      const run = async (): Promise<void> => {
        if (this.parts.group.view().role === 'parent') this.start(pin, schedule !== undefined);
      };
      if (schedule === undefined) void run();
      else if (isCron(schedule) && !this.schedules.has(pin.id)) {
        this.schedules.set(pin.id, onSchedule(schedule, run, warn));
      }
    }
    this.tendAfter(STANDING_UPKEEP_PERIOD_MS);
  }

  private start(pin: PinEntry, refresh: boolean): PinRun {
    const known = this.runs.get(pin.key);
    if (known?.pin === pin && !known.status.finished) return known;
    const run = new PinRun(this.parts, pin, refresh);
    this.runs.set(pin.key, run);
    void run.done.then(() => this.outcomes.set(pin, run.status.failures.length === 0));
    return run;
  }
}
