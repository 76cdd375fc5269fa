import { BackgroundTask } from '../base/background-task.ts';
import { isCron, onSchedule } from '../base/cron.ts';
import { within } from '../base/deadline.ts';
import { messageOf } from '../base/errors.ts';
import type { Workspace } from '../collections/index.ts';
import { pinWith } from './keeper.ts';
import { PIN_POLL_MS } from './limits.ts';
import { runMethod } from './methods.ts';
import { PinRun } from './run.ts';
import { type PinEntry, standingPins } from './targets/pin-list.ts';

/** On a parent, sees to it that the group keeps every pin: at once, or at the pin's times. */
export class PinCoordinator {
  private readonly chore: BackgroundTask;
  /** The newest run of each pin, by key. */
  private readonly runs = new Map<string, PinRun>();
  /** By entry id, the function that ends a pin's schedule. */
  private readonly schedules = new Map<string, () => void>();

  constructor(private readonly workspace: Workspace) {
    const { context, peers, signal } = workspace;
    this.chore = new BackgroundTask('checking pins', context.log, async () => this.tendAll());
    peers.handle(runMethod, async ({ key, document }) => {
      const pin = pinWith(workspace, key, document);
      const known = this.runs.get(key);
      const run = known?.pin === pin ? known : this.start(pin, false);
      await within(PIN_POLL_MS / 2, run.done);
      return { value: { ...run.status } };
    });
    signal.addEventListener('abort', () => {
      this.chore.stop();
      for (const stop of this.schedules.values()) stop();
    });
  }

  tendAfter(delayMs: number): void {
    const isInUse = this.runs.size + this.schedules.size > 0;
    if (isInUse || standingPins(this.workspace.log.commands).length > 0) this.chore.after(delayMs);
  }

  private tendAll(): void {
    const { log, context } = this.workspace;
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
        if (this.workspace.group.view().role === 'parent') this.start(pin, schedule !== undefined);
      };
      if (schedule === undefined) void run();
      else if (isCron(schedule) && !this.schedules.has(pin.id)) {
        this.schedules.set(pin.id, onSchedule(schedule, run, warn));
      }
    }
  }

  private start(pin: PinEntry, refresh: boolean): PinRun {
    const known = this.runs.get(pin.key);
    if (known?.pin === pin && !known.status.finished) return known;
    const run = new PinRun(this.workspace, pin, refresh);
    this.runs.set(pin.key, run);
    return run;
  }
}
