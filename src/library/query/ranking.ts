import { RESCORED_DOCUMENTS, VIEW_FROM_POSTINGS, VIEW_LEADERS } from '../limits.ts';
import type { RankedView, ScopeViews } from '../views/views.ts';
import { type Counts, countWords, isSampled, leadingWords, sumCounts, worthOf } from './counts.ts';
import type { Hit, Lookups } from './lookups.ts';
import {
  fetchBest,
  fetchWithin,
  type Matches,
  type Selection,
  selectionOf,
  sizeOfSelection,
} from './matches.ts';
import { findPhrase, type Places } from './phrases.ts';
import type { Tallier, Tally } from './tally.ts';
import type { PhraseWord, Word, WordQuery } from './words.ts';

/** After a phrase's rarest words, the others would strike out few more documents. */
const NARROWING_WORDS = 3;

export interface Ranked extends Tally {
  counts: Counts;
}

export interface RankingParts {
  lookups: Lookups;
  tallier: Tallier;
  /** Absent where views are off. */
  views?: ScopeViews;
  /** The postings that one round may bring. */
  postings: number;
  /** The segments that are asked for counts. */
  sample: number;
}

/** Finds the best `depth` documents for one query. */
export class Ranking {
  private readonly lookups: Lookups;

  constructor(
    private readonly parts: RankingParts,
    private readonly depth: number,
  ) {
    this.lookups = parts.lookups;
  }

  async rank({ words, phrases, excluded }: WordQuery): Promise<Ranked> {
    if (phrases.length > 0) return this.rankQuoted(words, phrases, excluded);
    const { views } = this.parts;
    if (!views || excluded.length > 0 || this.depth > VIEW_LEADERS) {
      return this.rankAll(words, excluded);
    }
    const view = await views.findRanked(words);
    if (view?.counts.size === words.length) return view;
    const deeper = new Ranking(this.parts, VIEW_LEADERS);
    const ranked = await (view ? deeper.rankFrom(view, words) : deeper.rankAll(words, []));
    if (!this.lookups.isPartial) views.keepRanked(words, ranked);
    return ranked;
  }

  /** `known` spares the round that counts. */
  async rankAll(words: Word[], excluded: PhraseWord[][], known?: Counts): Promise<Ranked> {
    const { lookups, depth } = this;
    const { scope } = lookups;
    const { postings, sample } = this.parts;
    const isScattered = isSampled(scope, sample);
    const isLarge = words.length > 1 && (isScattered || scope.documents * words.length > postings);
    if (!isLarge) return this.rankBy(words, words, excluded, new Map(), postings);
    const counts = known ?? (await countWords(lookups, words, sample));
    const listed = words.reduce((sum, { id }) => sum + (counts.get(id) ?? 0), 0);
    const prunes = isScattered || listed > postings;
    const leading = leadingWords(words, counts, scope, prunes);
    const ranked = await this.rankBy(
      leading,
      words,
      excluded,
      counts,
      prunes ? postings : Infinity,
    );
    if (ranked.hits.length >= depth || leading.length === words.length) return ranked;
    const more = leadingWords(words, ranked.counts, scope, false);
    return this.rankBy(more, words, excluded, ranked.counts, postings);
  }

  /** The `leading` words find the documents. If that leaves anything unread, the best are rescored. */
  private async rankBy(
    leading: Word[],
    words: Word[],
    excluded: PhraseWord[][],
    estimates: Counts,
    postings: number,
  ): Promise<Ranked> {
    const { lookups, depth } = this;
    const matches = await fetchBest(lookups, leading, { postings, depth });
    const counts = new Map([...estimates, ...sumCounts(matches)]);
    const barred =
      excluded.length > 0 ? await this.havingAny(excluded, selectionOf(matches)) : undefined;
    const unread = words.filter(
      (word) =>
        !leading.includes(word) || matches.some((each) => each.word === word && !each.isWhole),
    );
    if (words.length > 1) this.keepCommonest(matches, counts);
    if (unread.length === 0) return this.tally(matches, counts, depth, barred);
    const rough = this.tally(matches, counts, Math.max(RESCORED_DOCUMENTS, 2 * depth), barred);
    const total = barred ? rough.total : Math.round(Math.max(rough.total, ...counts.values()));
    if (words.length === 1) return { ...rough, total };
    const rescored = await fetchWithin(lookups, unread, selectionOfHits(rough.hits));
    const read = matches.filter(({ word }) => !unread.includes(word));
    return { ...this.tally([...read, ...rescored], counts, depth, barred), total };
  }

  /** The first level of a view tree: a common word's view spares every later query its list. */
  private keepCommonest(matches: Matches[], counts: Counts): void {
    const countOf = ({ word }: Matches): number => counts.get(word.id) ?? 0;
    const [commonest] = matches.toSorted((a, b) => countOf(b) - countOf(a));
    if (!this.parts.views || !commonest || countOf(commonest) < VIEW_FROM_POSTINGS) return;
    const own = matches.filter(({ word }) => word === commonest.word);
    if (this.lookups.isPartial || !own.every(({ isWhole }) => isWhole)) return;
    this.parts.views.keepRanked([commonest.word], this.tally(own, counts, VIEW_LEADERS));
  }

  /**
   * A document with none of the further words cannot pass the view's leaders, so the view's own
   * words, often the common ones, are looked up only for the leaders and the documents that have one.
   */
  private async rankFrom(view: RankedView, words: Word[]): Promise<Ranked> {
    const { lookups, depth } = this;
    const covered = words.filter(({ id }) => view.counts.has(id));
    const further = words.filter(({ id }) => !view.counts.has(id));
    const matches = await fetchBest(lookups, further, { postings: this.parts.postings, depth });
    const counts = new Map([...view.counts, ...sumCounts(matches)]);
    if (!matches.every(({ isWhole }) => isWhole)) return this.rankAll(words, [], counts);
    this.keepCommonest(matches, counts);
    const leaders = view.hits.map(({ segment, id }) => ({ segment, ids: [id] }));
    const candidates = selectionOf([...matches, ...leaders]);
    // A list that is shorter than the question is fetched whole.
    const size = sizeOfSelection(candidates);
    const short = covered.filter(({ id }) => (counts.get(id) ?? 0) < size);
    const long = covered.filter((word) => !short.includes(word));
    const rounds = [
      fetchBest(lookups, short, { postings: Infinity, depth }),
      fetchWithin(lookups, long, candidates),
    ];
    const ofView = (await Promise.all(rounds)).flat();
    const ranked = this.tally([...ofView, ...matches], counts, depth);
    return { ...ranked, total: view.total + ranked.total - sizeOfSelection(selectionOf(ofView)) };
  }

  private async rankQuoted(
    words: Word[],
    phrases: PhraseWord[][],
    excluded: PhraseWord[][],
  ): Promise<Ranked> {
    const quoted = new Map([...words, ...phrases.flat()].map((word) => [word.id, word]));
    const counts = await countWords(this.lookups, [...quoted.values()], this.parts.sample);
    let within = await this.havingAll(rarest(phrases.flat(), counts));
    let shown: Places | undefined;
    for (const phrase of phrases) {
      const places = await findPhrase(this.lookups, phrase, within);
      within = selectionOfPlaces(places);
      shown ??= places;
    }
    const barred = await this.havingAny(excluded, within);
    const matches = await fetchWithin(this.lookups, words, within);
    const ranked = this.tally(matches, counts, this.depth, barred);
    for (const hit of ranked.hits) hit.position = shown?.get(hit.segment)?.get(hit.id);
    return ranked;
  }

  /** A conjunction. Views give what they cover, and each further word is asked about what is left. */
  private async havingAll(words: Word[]): Promise<Selection> {
    const { lookups, depth } = this;
    const { views, postings } = this.parts;
    const view = await views?.findConjunction(words);
    let within = view?.documents;
    const uncovered = words.filter(({ id }) => !view?.words.has(id));
    for (const word of uncovered) {
      const matches = await (within
        ? fetchWithin(lookups, [word], within)
        : fetchBest(lookups, [word], { postings, depth }));
      if (!within && !matches.every(({ isWhole }) => isWhole)) lookups.isPartial = true;
      within = selectionOf(matches);
    }
    const documents = within ?? new Map();
    if (uncovered.length > 0 && !lookups.isPartial) views?.keepConjunction(words, documents);
    return documents;
  }

  private async havingAny(phrases: PhraseWord[][], within: Selection): Promise<Selection> {
    const found: Selection[] = [];
    for (const phrase of phrases) {
      let having = within;
      for (const word of phrase.slice(0, NARROWING_WORDS)) {
        having = selectionOf(await fetchWithin(this.lookups, [word], having));
      }
      if (phrase.length === 1) found.push(having);
      else found.push(selectionOfPlaces(await findPhrase(this.lookups, phrase, having)));
    }
    return selectionOf(
      found.flatMap((each) => [...each].map(([segment, ids]) => ({ segment, ids }))),
    );
  }

  private tally(matches: Matches[], counts: Counts, depth: number, barred?: Selection): Ranked {
    const worth = (word: Word): number => worthOf(word, counts, this.lookups.scope);
    return {
      ...this.parts.tallier.best(this.lookups.scope, matches, worth, depth, barred),
      counts,
    };
  }
}

function selectionOfHits(hits: Hit[]): Selection {
  return selectionOf(hits.map(({ segment, id }) => ({ segment, ids: [id] })));
}

function rarest(words: Word[], counts: Counts): Word[] {
  return [...new Map(words.map((word) => [word.id, word])).values()]
    .sort((a, b) => (counts.get(a.id) ?? 0) - (counts.get(b.id) ?? 0))
    .slice(0, NARROWING_WORDS);
}

function selectionOfPlaces(places: Places): Selection {
  return new Map([...places].map(([segment, found]) => [segment, [...found.keys()]]));
}
