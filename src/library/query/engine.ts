import { HttpError } from '../../base/errors.ts';
import type { Config } from '../../config/index.ts';
import type { Ask, Brief } from '../homes/wire.ts';
import { HASHING_MAX_SEGMENTS, QUERY_MAX_DEPTH, VIEWS_FROM_DOCUMENTS } from '../limits.ts';
import { findByHashing, findByWords, findModel, withoutRepeats } from '../similar/similar.ts';
import { respell } from '../text/index.ts';
import type { SearchAnswer, SearchResult, SearchScope } from '../types.ts';
import type { Views } from '../views/views.ts';
import { isSampled, worthOf } from './counts.ts';
import { type Hit, Lookups } from './lookups.ts';
import { Ranking, type RankingParts } from './ranking.ts';
import type { CollectionIndex, Scope } from './scope.ts';
import { findSpellings } from './spelling.ts';
import { Tallier } from './tally.ts';
import { keyQuery } from './words.ts';

export type SearchSettings = Omit<Config['library'], 'quota'>;

export interface EngineParts {
  settings: SearchSettings;
  ask: Ask;
  views: Views;
  /** Monotonic milliseconds. */
  now(): number;
}

type Page = Pick<SearchScope, 'limit' | 'offset'>;

const depthOf = ({ limit, offset = 0 }: Page): number => Math.min(offset + limit, QUERY_MAX_DEPTH);

/** Answers queries from the lists that `ask` brings. It does no I/O of its own. */
export class Engine {
  private readonly tallier = new Tallier();

  constructor(private readonly parts: EngineParts) {}

  async search(scope: Scope, text: string, page: Page): Promise<SearchAnswer> {
    const keyed = await keyQuery(text, scope.languages);
    const query = keyed.typed;
    if (query.words.length === 0 || scope.documents === 0) return { results: [], total: 0 };
    const parts = this.partsFor(scope);
    const { lookups } = parts;
    const { hits, total, counts } = await new Ranking(parts, depthOf(page)).rank(keyed);
    const words = keyed.words.map((word, place) => ({
      text: '',
      terms: [],
      ...query.words[place],
      rarity: worthOf(word, counts, scope),
    }));
    const results = await describe(lookups, hits, page, { words, phrases: query.phrases });
    const answer = { results, total, ...(lookups.isPartial && { isPartial: true }) };
    if (lookups.isPartial) return answer;

    // A sample may miss a word that some document has.
    const isUnsure = isSampled(scope, parts.sample) && total > 0;
    const unknown = words.filter((_, place) => counts.get(keyed.words[place]?.id ?? 0) === 0);
    const misspelt = isUnsure ? [] : unknown.map((word) => word.text);
    const spellings = await findSpellings(lookups, misspelt);
    return spellings.size > 0 ? { ...answer, suggestion: respell(text, spellings) } : answer;
  }

  /** Close relatives come from the hash tables, where those are on, and the rest from a search. */
  async like(
    scope: Scope,
    source: CollectionIndex,
    path: string,
    page: Page,
  ): Promise<SearchAnswer> {
    const parts = this.partsFor(scope);
    const { lookups } = parts;
    const model = await findModel(lookups, source.segments, path);
    if (!model && lookups.isPartial) throw new HttpError(503, 'the index cannot be read just now');
    if (!model) throw new HttpError(404, `${source.name} has no document ${path}`);
    const depth = depthOf(page);
    const hashes =
      this.parts.settings.hashing === 'on' && scope.segments.length <= HASHING_MAX_SEGMENTS;
    const hits = hashes ? await findByHashing(lookups, model) : [];
    if (hits.length < depth) {
      const ceiling = hits.at(-1)?.score ?? 1;
      const others = withoutRepeats(hits, await findByWords(parts, model, depth));
      hits.push(...others.map((hit) => ({ ...hit, score: ceiling * hit.score })));
    }
    const results = await describe(lookups, hits, page);
    const total = Math.min(hits.length, depth);
    return { results, total, ...(lookups.isPartial && { isPartial: true }) };
  }

  private partsFor(scope: Scope): RankingParts {
    const { settings, ask, views, now } = this.parts;
    const hasViews =
      settings.views === 'auto' ? scope.documents >= VIEWS_FROM_DOCUMENTS : settings.views === 'on';
    return {
      lookups: new Lookups(scope, ask, now),
      tallier: this.tallier,
      views: hasViews ? views.of(scope) : undefined,
      postings: settings.max_postings,
      sample: settings.sample,
    };
  }
}

async function describe(
  lookups: Lookups,
  hits: Hit[],
  page: Page,
  marked?: Brief['marked'],
): Promise<SearchResult[]> {
  const shown = hits.slice(page.offset ?? 0, depthOf(page));
  const descriptions = await lookups.describe(shown, marked ? { marked } : {});
  return shown.flatMap(({ segment: { collection }, score }, place) => {
    const description = descriptions[place];
    return description ? [{ ...description, collection, score: Number(score.toPrecision(6)) }] : [];
  });
}
