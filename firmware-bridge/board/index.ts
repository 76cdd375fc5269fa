import type { Stoppable } from '../../src/base/async/stoppable.ts';
import { messageOf } from '../../src/base/errors.ts';
import { formatBytes } from '../../src/base/format.ts';
import type { Context } from '../../src/context.ts';
import { localAddresses } from '../../src/group/index.ts';
import {
  BOARD_BUDGET_PERIOD_MS,
  BOARD_OTHER_PERIOD_MS,
  BOARD_PERIOD_MS,
  BOARD_STRAINED_CAPACITY,
} from '../limits.ts';
import type { FirmwareParts } from '../types.ts';
import { DailyWrites, dayOf } from './daily-writes.ts';
import { type Strain, strainAfter, strictnessFor } from './policy.ts';
import { type Readings, Sensors, vcgencmd } from './sensors.ts';

type BoardParts = Pick<FirmwareParts, 'group' | 'holdings' | 'telemetry'>;

/** Reports the board's readings, and lets them change what the agent takes on. */
export async function startBoard(context: Context, parts: BoardParts): Promise<Stoppable> {
  const { config, log } = context;
  const sensors = new Sensors(config.board.sysfs, vcgencmd);
  const writes = await DailyWrites.open(config.data_dir, log);
  const board = new Board(context, parts, sensors, writes);
  await board.read();
  parts.telemetry.addState('board', () => board.state());
  const periodMs = sensors.model ? BOARD_PERIOD_MS : BOARD_OTHER_PERIOD_MS;
  const timers = [setInterval(() => void board.read(), periodMs)];
  if (config.board.write_budget > 0) {
    timers.push(setInterval(() => board.countWrites(), BOARD_BUDGET_PERIOD_MS));
  }
  return {
    async stop() {
      for (const timer of timers) clearInterval(timer);
      board.isStopped = true;
      board.countWrites();
      await writes.save();
    },
  };
}

class Board {
  isStopped = false;
  private readings: Readings = {};
  private strain: Strain | undefined;
  private strictness = 0;

  constructor(
    private readonly context: Context,
    private readonly parts: BoardParts,
    private readonly sensors: Sensors,
    private readonly writes: DailyWrites,
  ) {}

  state(): Readings & { writtenBytesToday: number } {
    return { ...this.readings, writtenBytesToday: this.countWrites() };
  }

  async read(): Promise<void> {
    try {
      this.countWrites();
      const readings = await this.sensors.read(this.device(), performance.now());
      if (!this.isStopped) this.act(readings);
    } catch (error) {
      this.context.log.debug(`cannot read the board: ${messageOf(error)}`);
    }
  }

  countWrites(): number {
    const { holdings } = this.parts;
    const budget = this.context.config.board.write_budget;
    const written = this.writes.update(holdings.stats().writtenBytes, dayOf(new Date()));
    const before = this.strictness;
    this.strictness = strictnessFor(written, budget);
    if (this.strictness !== before) holdings.setStrictness(this.strictness);
    if (this.strictness === 1 && before < 1) {
      const reason = `today's write budget of ${formatBytes(budget)} is used up`;
      this.announce('write-budget', `${reason}: nothing new is kept until midnight`);
    }
    return written;
  }

  /** The interface with the address that the group knows this agent by. */
  private device(): string | undefined {
    const { host } = this.parts.group.view().self;
    const addresses = localAddresses(this.context.config.interface);
    return (addresses.find(({ address }) => address === host) ?? addresses[0])?.device;
  }

  private act(readings: Readings): void {
    const { group, telemetry } = this.parts;
    if (readings.wired !== this.readings.wired) group.update({ wired: readings.wired });
    this.readings = readings;
    const wasStrained = this.strain !== undefined;
    this.strain = strainAfter(this.strain, readings, performance.now());
    if (wasStrained === (this.strain !== undefined)) return;
    telemetry.setCapacityFactor(this.strain ? BOARD_STRAINED_CAPACITY : 1);
    group.update({ fitToLead: !this.strain });
    if (this.strain) this.announce('strained', `${this.strain.reason}: taking on less work`);
    else this.announce('recovered', 'the board is well again');
  }

  private announce(type: 'strained' | 'recovered' | 'write-budget', reason: string): void {
    this.context.events.emit({ type, reason });
    this.context.log[type === 'recovered' ? 'info' : 'warn'](reason);
  }
}
