import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import * as v from 'valibot';
import { plainSpelling } from '../http/index.ts';
import {
  type CommandOf,
  isOfType,
  type LogChange,
  type LogEntry,
  type SharedLog,
} from '../log/index.ts';
import type { Holdings, LogMark, Purge } from '../store/index.ts';
import {
  PURGE_MARK_WRITERS,
  PURGE_MAX_OWED,
  PURGE_RECENT_OUTCOMES,
  PURGE_SETTLE_MS,
} from './limits.ts';

type PurgeEntry = LogEntry<CommandOf<'purge'>>;

const EVERYTHING = { urls: [''], prefix: true };
const owedSchema = v.object({
  id: v.string(),
  writer: v.string(),
  clock: v.number(),
  urls: v.array(v.string()),
  prefix: v.boolean(),
});

/** Why a rule stands: its entry is in the log, or only until its work is done or has settled. */
type Tenure = 'logged' | 'settled' | 'done';

interface Rule {
  purge: Purge;
  tenure: Tenure;
  learnedAt: number;
  attempt?: Promise<number>;
}

export interface PurgerOptions {
  /** A name in marks that no other agent uses, nor an earlier run of this one. */
  here: string;
  log: Pick<SharedLog, 'commands' | 'duties' | 'setDuty'>;
  holdings: Pick<Holdings, 'purges' | 'purge'>;
  /** Monotonic. */
  now(): number;
  onRemoved(removed: number, purge: Purge): void;
}

function purgeOf({ id, writer = '', clock, command: { urls, prefix } }: PurgeEntry): Purge {
  const oneOfEach = new Map(urls.map((url) => [plainSpelling(url), url]));
  return { id, writer, clock, urls: [...oneOfEach.values()], prefix };
}

const strictId = (id: string): string => `${id} here`;

/** Turns the log's purges into the store's rules, and carries each out until it has worked. */
export class Purger {
  private readonly rules = new Map<string, Rule>();
  /** Those not yet carried out, which are also the log's duties. */
  private readonly owed = new Set<Rule>();
  private readonly unsettled = new Set<Rule>();
  /** By writer, the run of its agent that wrote its newest purge. */
  private readonly runs = new Map<string, string | undefined>();
  private readonly removed = new LRUCache<string, number>({ max: PURGE_RECENT_OUTCOMES });
  private readonly inTurn = pLimit(1);

  constructor(private readonly options: PurgerOptions) {
    const { log, holdings } = options;
    for (const entry of log.commands.ofType('purge')) {
      this.stand(purgeOf(entry), 'logged');
      this.runs.set(entry.writer ?? '', entry.serial?.[0]);
      holdings.purges.settle(entry.id);
    }
    this.follow();
  }

  get isIdle(): boolean {
    return this.unsettled.size === 0;
  }

  /** The rules hold when this returns. */
  apply({ added, dropped, missed }: LogChange): void {
    for (const entry of added) if (isOfType(entry, 'purge')) this.learn(entry);
    if (missed) this.oweEverything(missed);
    for (const { id } of dropped) {
      const rule = this.rules.get(id);
      if (rule) rule.tenure = 'done';
      if (rule && !this.owed.has(rule)) this.retire(rule);
    }
    this.follow();
  }

  /** An older agent may have handed out copies, which have no mark, after this one had purged. */
  repeat(entry: LogEntry): void {
    const rule = this.rules.get(entry.id);
    if (rule && !this.owed.has(rule)) this.owe(rule.purge, 'logged');
  }

  /** Resolves to the number of copies deleted. Rejects if some may be left. */
  async carryOut(entry: LogEntry): Promise<number> {
    if (!isOfType(entry, 'purge')) return 0;
    const ids = [entry.id, strictId(entry.id)];
    // A purge that was folded before it arrived is part of emptying the cache.
    const rules = this.rules.has(entry.id) ? ids.map((id) => this.rules.get(id)) : [...this.owed];
    await Promise.all(rules.map((rule) => rule && this.owed.has(rule) && this.attempt(rule)));
    return ids.reduce((sum, id) => sum + (this.removed.get(id) ?? 0), 0);
  }

  /** Settles what is old enough, and tries again what failed. */
  async tick(): Promise<void> {
    const { now, holdings } = this.options;
    for (const rule of this.unsettled) {
      if (now() - rule.learnedAt < PURGE_SETTLE_MS) break;
      if (this.owed.has(rule)) continue;
      this.unsettled.delete(rule);
      holdings.purges.settle(rule.purge.id);
      if (rule.tenure !== 'logged') this.retire(rule);
    }
    for (const rule of [...this.owed]) {
      if (!this.owed.has(rule)) continue;
      // One failure a tick is enough. Going to the back, it cannot hold up the others.
      if ((await this.attempt(rule).catch(() => undefined)) !== undefined) continue;
      if (this.owed.delete(rule)) this.owed.add(rule);
      return;
    }
  }

  private learn(entry: PurgeEntry): void {
    const purge = purgeOf(entry);
    const run = entry.serial?.[0];
    const isCovered = this.isCovered(purge);
    if (!isCovered) this.runs.set(purge.writer, run);
    this.owe(purge, 'logged');
    // Only within one run does a later clock prove that this purge had been issued.
    if (isCovered && (!run || run !== this.runs.get(purge.writer))) this.oweStrictly(purge);
  }

  private oweEverything(missed: LogMark): void {
    for (const [writer, clock] of Object.entries(missed)) {
      const purge = { id: `everything ${writer}`, writer, clock, ...EVERYTHING };
      const earlier = this.rules.get(purge.id)?.purge.clock ?? 0;
      if (writer === '' && this.isCovered(purge)) this.oweStrictly(purge, 'done');
      else this.owe({ ...purge, clock: Math.max(clock, earlier) }, 'done');
    }
  }

  /** Outlaws every match that was not fetched here from now on, whatever its mark claims. */
  private oweStrictly(purge: Purge, tenure: Tenure = 'settled'): void {
    const { holdings, here } = this.options;
    const clock = (holdings.purges.mark[here] ?? 0) + 1;
    this.owe({ ...purge, id: strictId(purge.id), writer: here, clock }, tenure);
  }

  private isCovered({ writer, clock }: Purge): boolean {
    return clock <= (this.options.holdings.purges.mark[writer] ?? -1);
  }

  /** Takes up duties that were read from the disk, and keeps the mark and the duties bounded. */
  private follow(): void {
    const { log, holdings } = this.options;
    const folded = log.commands.foldedMark();
    holdings.purges.advance(folded);
    for (const [id, duty] of [...log.duties]) {
      const rule = this.rules.get(id);
      if ((rule && this.owed.has(rule)) || !v.is(owedSchema, duty)) continue;
      this.owe(duty, rule?.tenure ?? 'done');
    }
    const unlogged = [...this.owed].filter(({ tenure }) => tenure !== 'logged');
    if (unlogged.length > PURGE_MAX_OWED) {
      for (const rule of unlogged) this.retire(rule);
      this.oweStrictly({ id: 'everything', writer: '', clock: 0, ...EVERYTHING }, 'done');
    }
    const mark = Object.entries(holdings.purges.mark);
    if (mark.length <= PURGE_MARK_WRITERS) return;
    const inUse = new Set([...this.rules.values()].map(({ purge }) => purge.writer)).add(
      this.options.here,
    );
    holdings.purges.mark = Object.fromEntries(
      mark.filter(([writer]) => inUse.has(writer) || writer in folded),
    );
    for (const writer of this.runs.keys()) if (!inUse.has(writer)) this.runs.delete(writer);
  }

  private stand(purge: Purge, tenure: Tenure): Rule {
    const earlier = this.rules.get(purge.id);
    if (earlier) this.forget(earlier);
    const rule = { purge, tenure, learnedAt: this.options.now() };
    this.rules.set(purge.id, rule);
    this.options.holdings.purges.add(purge);
    return rule;
  }

  private owe(purge: Purge, tenure: Tenure): void {
    const rule = this.stand(purge, tenure);
    this.owed.add(rule);
    this.unsettled.add(rule);
    this.options.log.setDuty(purge.id, purge);
    this.attempt(rule).catch(() => undefined);
  }

  private attempt(rule: Rule): Promise<number> {
    const { holdings, log, onRemoved } = this.options;
    const { purge } = rule;
    rule.attempt ??= this.inTurn(async () => {
      const removed = await holdings.purge(purge);
      this.removed.set(purge.id, (this.removed.get(purge.id) ?? 0) + removed);
      if (this.owed.delete(rule)) {
        log.setDuty(purge.id, null);
        if (rule.tenure === 'done') this.forget(rule);
      }
      if (removed > 0) onRemoved(removed, purge);
      return removed;
    }).finally(() => {
      rule.attempt = undefined;
    });
    return rule.attempt;
  }

  private retire(rule: Rule): void {
    if (this.owed.has(rule)) this.options.log.setDuty(rule.purge.id, null);
    this.forget(rule);
  }

  private forget(rule: Rule): void {
    this.rules.delete(rule.purge.id);
    this.owed.delete(rule);
    this.unsettled.delete(rule);
    this.options.holdings.purges.remove(rule.purge);
  }
}
