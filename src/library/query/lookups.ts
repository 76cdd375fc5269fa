import { listOfIds, NO_BYTES } from '../format/list.ts';
import type { FoundList } from '../format/partition.ts';
import {
  Allowance,
  type Answer,
  type Ask,
  type Brief,
  type Description,
  type Read,
} from '../homes/wire.ts';
import { QUERY_DEADLINE_MS, QUERY_MAX_BYTES, QUERY_MAX_LOOKUPS } from '../limits.ts';
import type { Scope, Segment } from './scope.ts';

/** Which of a list's entries are wanted. All, if it is empty. */
export interface Narrowing {
  only?: readonly number[];
  keep?: number;
}

export interface Lookup extends Narrowing {
  segment: Segment;
  table?: 'terms' | 'texts';
  key: number;
}

export interface Hit {
  segment: Segment;
  id: number;
  score: number;
  /** Where a phrase of the query stands. */
  position?: number;
}

/** All that one query reads of the index, within its bounds on work. */
export class Lookups {
  /** Something was not read, for want of an answer or of allowance. */
  isPartial = false;
  private lookupsLeft = QUERY_MAX_LOOKUPS;
  private readonly allowance: Allowance;

  constructor(
    readonly scope: Scope,
    private readonly ask: Ask,
    now: () => number,
  ) {
    const endsAt = now() + QUERY_DEADLINE_MS;
    this.allowance = new Allowance(QUERY_MAX_BYTES, () => now() > endsAt);
  }

  /** A list that could not be read is empty. */
  async lists(lookups: readonly Lookup[]): Promise<FoundList[]> {
    const encoded = new Map<readonly number[], Buffer>();
    const readsOf = lookups.map(({ segment, table = 'terms', key, only, keep }): Read[] => {
      if (only && !encoded.has(only)) encoded.set(only, listOfIds(only));
      const narrowing = only ? { only: encoded.get(only) } : keep === undefined ? {} : { keep };
      const partitions = segment.partitionsOf(table, key).slice(keep === 0 ? -1 : 0);
      return partitions.map((partition) => ({ partition, key, ...narrowing }));
    });
    const reads = readsOf.flat();
    const allowed = reads.slice(0, Math.max(0, this.lookupsLeft));
    this.lookupsLeft -= reads.length;
    const answers = await this.ask(
      allowed,
      { meanLengths: this.scope.meanLengths },
      this.allowance,
    );
    let at = 0;
    return readsOf.map(({ length }) => {
      const shares = answers.slice(at, at + length).filter(isList);
      at += length;
      if (shares.length < length) this.isPartial = true;
      if (shares.length <= 1) return shares[0] ?? { list: NO_BYTES, total: 0 };
      const total = Math.max(...shares.map((share) => share.total));
      return { list: Buffer.concat(shares.map(({ list }) => list)), total };
    });
  }

  /** What was found is shown even if the allowance is spent: a page is small. */
  async describe(hits: readonly Hit[], brief: Brief): Promise<(Description | undefined)[]> {
    const reads = hits.map(({ segment, id, position }) => ({
      partition: segment.partitionsOf('texts', id)[0] ?? '',
      key: id,
      snippet: position === undefined ? {} : { position },
    }));
    const answers = await this.ask(reads, brief, new Allowance(QUERY_MAX_BYTES));
    if (answers.includes(undefined)) this.isPartial = true;
    return answers.map((answer) => (answer && 'path' in answer ? answer : undefined));
  }
}

const isList = (answer: Answer | undefined): answer is FoundList =>
  answer !== undefined && 'list' in answer;
