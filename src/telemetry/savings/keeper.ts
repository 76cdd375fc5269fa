import { join } from 'node:path';
import { BackgroundTask } from '../../base/async/background-task.ts';
import { StateFile } from '../../base/files/state-file.ts';
import type { Traffic } from '../../cache/index.ts';
import type { Context } from '../../context.ts';
import { SAVINGS_WRITE_MS } from '../limits.ts';
import { sumOf } from '../load/meter.ts';
import { localDate } from './local-date.ts';
import {
  type Amounts,
  addSavings,
  NOTHING,
  noSavings,
  OTHER_ECOSYSTEM,
  type Savings,
  savingsSchema,
} from './savings.ts';

/** Adds this run's traffic to the savings of earlier runs, and keeps the sum on disk. */
export class SavingsKeeper {
  private savings = noSavings();
  private readonly file: StateFile<Savings>;
  private readonly writer: BackgroundTask;
  /** How much of this run's traffic has been added. */
  private added = new Map<string, Amounts>();
  private writtenServedBytes = 0;

  constructor(
    { config, log }: Pick<Context, 'config' | 'log'>,
    private readonly traffic: Traffic,
  ) {
    this.file = new StateFile(join(config.data_dir, 'savings.cbor'), savingsSchema, log);
    this.writer = new BackgroundTask('saving the savings', log, () => this.write());
  }

  async load(): Promise<void> {
    this.savings = (await this.file.load()) ?? this.savings;
    this.writtenServedBytes = this.savings.servedBytes;
  }

  /** Call it every so often, since bytes are dated when it sees them. */
  update(): Savings {
    const current = amountsByEcosystem(this.traffic);
    for (const [name, amounts] of current) {
      const more = minus(amounts, this.added.get(name) ?? NOTHING);
      if (more.servedBytes === 0) continue;
      addSavings(this.savings, localDate(new Date()), name, more);
      this.writer.after(SAVINGS_WRITE_MS);
    }
    this.added = current;
    return this.savings;
  }

  async stop(): Promise<void> {
    this.writer.stop();
    await this.write();
  }

  private async write(): Promise<void> {
    const { servedBytes } = this.update();
    if (servedBytes === this.writtenServedBytes) return;
    try {
      await this.file.save(this.savings);
      this.writtenServedBytes = servedBytes;
    } catch {
      // The store reports a failing disk, and the file a newer format.
      this.writer.after(SAVINGS_WRITE_MS);
    }
  }
}

/** Since the agent started. `other` is whatever has no label, so they add up to its totals. */
export function amountsByEcosystem({ bytes, byEcosystem }: Traffic): Map<string, Amounts> {
  const found = new Map<string, Amounts>();
  let rest = { servedBytes: sumOf(bytes), savedBytes: sumOf(bytes) - bytes.origin };
  for (const [name, { served, fromOrigin }] of byEcosystem) {
    if (name === OTHER_ECOSYSTEM) continue;
    const amounts = { servedBytes: served, savedBytes: served - fromOrigin };
    found.set(name, amounts);
    rest = minus(rest, amounts);
  }
  return found.set(OTHER_ECOSYSTEM, rest);
}

function minus(whole: Amounts, part: Amounts): Amounts {
  return {
    servedBytes: whole.servedBytes - part.servedBytes,
    savedBytes: whole.savedBytes - part.savedBytes,
  };
}
