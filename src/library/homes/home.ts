import pLimit from 'p-limit';
import type { ReplicationHooks } from '../../cache/index.ts';
import { type Contact, contactOf } from '../../peer/index.ts';
import { among, filterList, idsOf, NO_BYTES } from '../format/list.ts';
import { HOME_CALLS_AT_ONCE, HOME_CALLS_WAITING, REPLY_MAX_BYTES } from '../limits.ts';
import { pruneList } from '../query/bm25.ts';
import { Describer } from './describe.ts';
import type { Neighbourhood } from './neighbourhood.ts';
import type { Stock } from './stock.ts';
import {
  Allowance,
  type Ask,
  type Brief,
  type Leg,
  type Outcome,
  READ,
  type Read,
  sizeOf,
} from './wire.ts';

export interface HomeParts {
  near: Neighbourhood;
  stock: Stock;
  replication: ReplicationHooks;
  askAbroad: Ask;
}

/** Answers reads of partitions, or is their gateway to another group. */
export class Home {
  private readonly turns = pLimit(HOME_CALLS_AT_ONCE);

  constructor(private readonly parts: HomeParts) {}

  listen(): void {
    this.parts.near.peers.handle(READ, async ({ reads, brief, leg }, caller) => {
      if (this.turns.pendingCount >= HOME_CALLS_WAITING) throw new Error('too many searches wait');
      const outcomes = await this.passOn(reads, brief, leg);
      const served = await this.turns(() => this.answer(reads, brief, outcomes));
      return { value: { outcomes, notes: this.report(served, caller) } };
    });
  }

  /** The outcomes of the reads that belong elsewhere, and `again` for the rest. */
  private async passOn(reads: Read[], brief: Brief, leg: Leg): Promise<Outcome[]> {
    const { stock, askAbroad } = this.parts;
    if (leg === 'seeking') return reads.map(({ partition }) => this.pointFor(partition));
    const isForeign = ({ partition }: Read): boolean =>
      !stock.holds(partition) && stock.isAbroad(partition);
    const foreign = leg === 'group' ? reads.filter(isForeign) : [];
    if (foreign.length === 0) return reads.map(() => 'again');
    const answers = await askAbroad(foreign, brief, new Allowance(REPLY_MAX_BYTES));
    return reads.map((read) => answers[foreign.indexOf(read)] ?? 'again');
  }

  /** Where another group's gateway should ask: here, at a less busy copy, or at the home. */
  private pointFor(partition: string): Outcome {
    const { near, stock, replication } = this.parts;
    if (stock.holds(partition) && !replication.overflows(partition)) return 'again';
    const [home = near.homeOf(partition)] = replication.copiesToTry(
      partition,
      near.ranked(partition),
    );
    return home.id === near.self.id ? 'again' : { home: contactOf(home) };
  }

  /** Fills in `outcomes` while the reply has room. Returns the bytes served from each partition. */
  private async answer(
    reads: Read[],
    brief: Brief,
    outcomes: Outcome[],
  ): Promise<Map<string, number>> {
    const served = new Map<string, number>();
    let describer: Describer | undefined;
    let room = REPLY_MAX_BYTES;
    for (const [place, read] of reads.entries()) {
      let outcome = room > 0 ? (outcomes[place] ?? 'again') : 'again';
      if (room > 0 && outcome === 'again') {
        if (read.snippet) describer ??= new Describer(brief.marked);
        outcome = await this.read(read, brief, describer).catch(() => 'failed' as const);
        const before = served.get(read.partition) ?? 0;
        if (outcome !== 'failed') served.set(read.partition, before + sizeOf(outcome));
      }
      outcomes[place] = outcome;
      room -= sizeOf(outcome);
    }
    return served;
  }

  private async read(read: Read, { meanLengths }: Brief, describer?: Describer): Promise<Outcome> {
    const { stock } = this.parts;
    const { partition, key, keep = Infinity, snippet } = read;
    if (snippet && describer) {
      const readEntry = async (entry: number): Promise<Buffer> =>
        (await stock.find(partition, key, [entry])).list;
      return describer.describe(readEntry, snippet.position);
    }
    const only = keep === 0 ? [] : read.only && idsOf(read.only);
    const { list, total } = await stock.find(partition, key, only);
    if (only?.length === 0) return { total, list: NO_BYTES };
    if (only) {
      const isWanted = among(only);
      return { total, list: filterList(list, ({ id }) => isWanted(id)) };
    }
    return { total, list: total > keep && meanLengths ? pruneList(list, keep, meanLengths) : list };
  }

  /** Tells replication of the demand, and returns its notes for the caller. */
  private report(served: Map<string, number>, caller: Contact): Record<string, unknown> {
    const { near, replication } = this.parts;
    const notes: Record<string, unknown> = {};
    for (const [partition, bytes] of served) {
      replication.served(partition, bytes, caller);
      if (caller.id !== near.self.id) notes[partition] = replication.noteFor(partition, caller);
    }
    return notes;
  }
}
