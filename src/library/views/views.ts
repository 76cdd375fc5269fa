import * as v from 'valibot';
import { decodeCbor, encodeCbor } from '../../base/formats/cbor.ts';
import { bytes, count, listOf, nothing } from '../../base/formats/schemas.ts';
import type { Contact } from '../../peer/index.ts';
import { among, idsOf, listOfIds } from '../format/list.ts';
import type { Neighbourhood } from '../homes/neighbourhood.ts';
import { VIEW_DEADLINE_MS, VIEW_MAX_BYTES, VIEW_MAX_WORDS, VIEWS_RAM_BYTES } from '../limits.ts';
import type { Selection } from '../query/matches.ts';
import type { Ranked } from '../query/ranking.ts';
import type { Scope } from '../query/scope.ts';
import type { Word } from '../query/words.ts';
import { nameOf, type StoredView, ViewTree } from './view-tree.ts';

const VIEWS_PER_REPLY = 3;

const forestSchema = v.pipe(v.string(), v.maxLength(64));
const nameSchema = listOf(count, VIEW_MAX_WORDS);
const viewSchema = v.object({ name: nameSchema, content: bytes });

const FIND_VIEWS = {
  name: 'library.views.find.1',
  args: v.object({ forest: forestSchema, words: nameSchema }),
  value: v.array(viewSchema),
};

const KEEP_VIEW = {
  name: 'library.views.keep.1',
  args: v.object({ forest: forestSchema, view: viewSchema }),
  value: nothing,
};

/** Segments are given by their places in the scope. */
const rankedSchema = v.object({
  leaders: v.array(v.tuple([count, count, v.number()])),
  counts: v.array(v.tuple([count, v.number()])),
  total: count,
});
const conjunctionSchema = v.array(v.tuple([count, bytes]));

/** The best documents for some words. Its `counts` are of just those words. */
export type RankedView = Ranked;

/** The documents that have all of some words. */
export interface Conjunction {
  words: Set<number>;
  documents: Selection;
}

/** This agent's branches of its group's view trees, and its way to the others'. */
export class Views {
  private readonly tree = new ViewTree(VIEWS_RAM_BYTES);

  constructor(private readonly near: Neighbourhood) {
    near.peers.handle(FIND_VIEWS, ({ forest, words }) => ({
      value: this.tree.find(forest, words, VIEWS_PER_REPLY),
    }));
    near.peers.handle(KEEP_VIEW, ({ forest, view }) => {
      if (view.content.length <= VIEW_MAX_BYTES) this.tree.keep(forest, view);
      return { value: {} };
    });
  }

  of(scope: Scope): ScopeViews {
    return new ScopeViews(this, scope);
  }

  /** A new version has other forests, so this only frees the RAM of those that it outdates. */
  clear(): void {
    this.tree.clear();
  }

  /**
   * Asks first where the view of all the words would be. A view of some of them begins with one of
   * them, so one more round finds all others. The longest come first.
   */
  async find(forest: string, words: number[]): Promise<StoredView[]> {
    if (words.length > VIEW_MAX_WORDS) return [];
    const askAt = async (home: Contact): Promise<StoredView[]> =>
      (await this.near.call(home, FIND_VIEWS, { forest, words }, VIEW_DEADLINE_MS)) ?? [];
    const [first, ...others] = new Set(nameOf(words).map((word) => this.near.homeOf(`${word}`)));
    const found = first ? await askAt(first) : [];
    if (found[0]?.name.length === words.length) return found;
    found.push(...(await Promise.all(others.map(askAt))).flat());
    return found.sort((a, b) => b.name.length - a.name.length);
  }

  keep(forest: string, words: number[], plain: unknown): void {
    const view = { name: nameOf(words), content: encodeCbor(plain) };
    if (words.length > VIEW_MAX_WORDS || view.content.length > VIEW_MAX_BYTES) return;
    const home = this.near.homeOf(`${view.name[0]}`);
    void this.near.call(home, KEEP_VIEW, { forest, view }, VIEW_DEADLINE_MS);
  }
}

const idsOfWords = (words: readonly Word[]): number[] => words.map(({ id }) => id);

/** The views of one version of the collections that a query searches. */
export class ScopeViews {
  private readonly ranked: string;
  private readonly conjoined: string;

  constructor(
    private readonly views: Views,
    private readonly scope: Scope,
  ) {
    const { id } = scope;
    this.ranked = `ranked ${id}`;
    this.conjoined = `all ${id}`;
  }

  /** The view of all the words, or else the one that spares the most postings. */
  async findRanked(words: readonly Word[]): Promise<RankedView | undefined> {
    const found = await this.views.find(this.ranked, idsOfWords(words));
    const spared = ({ counts }: RankedView): number =>
      counts.size + [...counts.values()].reduce((sum, each) => sum + each, 0);
    const decoded = found.map(({ content }): RankedView => {
      const { leaders, counts, total } = v.parse(rankedSchema, decodeCbor(content));
      const hits = leaders.flatMap(([place, id, score]) => {
        const segment = this.scope.segments[place];
        return segment ? [{ segment, id, score }] : [];
      });
      return { hits, counts: new Map(counts), total };
    });
    return decoded.sort((a, b) => spared(b) - spared(a))[0];
  }

  keepRanked(words: readonly Word[], { hits, counts, total }: Ranked): void {
    const { segments } = this.scope;
    this.views.keep(this.ranked, idsOfWords(words), {
      leaders: hits.map(({ segment, id, score }) => [segments.indexOf(segment), id, score]),
      counts: words.map(({ id }) => [id, counts.get(id) ?? 0]),
      total,
    });
  }

  /** Intersects the views that each cover a further word, the longest first. */
  async findConjunction(words: readonly Word[]): Promise<Conjunction | undefined> {
    let found: Conjunction | undefined;
    for (const { name, content } of await this.views.find(this.conjoined, idsOfWords(words))) {
      if (name.every((word) => found?.words.has(word))) continue;
      const documents: Selection = new Map();
      for (const [place, list] of v.parse(conjunctionSchema, decodeCbor(content))) {
        const segment = this.scope.segments[place];
        if (!segment) continue;
        const ids = found
          ? idsOf(list).filter(among(found.documents.get(segment) ?? []))
          : idsOf(list);
        if (ids.length > 0) documents.set(segment, ids);
      }
      found = { words: new Set([...(found?.words ?? []), ...name]), documents };
    }
    return found;
  }

  keepConjunction(words: readonly Word[], documents: Selection): void {
    const { segments } = this.scope;
    const lists = [...documents].map(([segment, ids]) => [
      segments.indexOf(segment),
      listOfIds(ids),
    ]);
    this.views.keep(this.conjoined, idsOfWords(words), lists);
  }
}
