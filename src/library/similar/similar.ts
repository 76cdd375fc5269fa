import { decodeProfile, PROFILE_ENTRY, type Profile } from '../format/document.ts';
import { pathKey } from '../format/keys.ts';
import { idsOf, ListCursor, NO_BYTES, payloadOf } from '../format/list.ts';
import { countWords, isSampled, worthOf } from '../query/counts.ts';
import type { Hit, Lookups } from '../query/lookups.ts';
import { Ranking, type RankingParts } from '../query/ranking.ts';
import type { Segment } from '../query/scope.ts';
import type { Word } from '../query/words.ts';
import { angleBetween, bucketsNear, coordinateOf, RECALL_TARGET } from './hyperplanes.ts';

/** A profile's words that are searched for. Further ones change little, and cost a list each. */
const TELLING_WORDS = 30;
/** A sketch may make an angle seem wider than it is by this much. */
const ANGLE_MARGIN = 0.15;

/** A document that others are to resemble. */
export interface Model extends Profile {
  segment: Segment;
  id: number;
}

export async function findModel(
  lookups: Lookups,
  segments: readonly Segment[],
  path: string,
): Promise<Model | undefined> {
  const lists = await lookups.lists(segments.map((segment) => ({ segment, key: pathKey(path) })));
  for (const [place, segment] of segments.entries()) {
    const id = idsOf(lists[place]?.list ?? NO_BYTES).find((each) => segment.has(each));
    if (id === undefined) continue;
    const [found] = await lookups.lists([
      { segment, table: 'texts', key: id, only: [PROFILE_ENTRY] },
    ]);
    const profile = found && payloadOf(found.list, PROFILE_ENTRY);
    return profile && { segment, id, ...decodeProfile(profile) };
  }
  return undefined;
}

/** The close relatives of a document, from the hash tables, scored by their cosines. */
export async function findByHashing(lookups: Lookups, model: Model): Promise<Hit[]> {
  if (model.terms.length === 0) return [];
  const buckets = lookups.scope.segments.flatMap((segment) =>
    bucketsNear(model.sketch, segment.record.hashing).map((key) => ({ segment, key })),
  );
  const lists = await lookups.lists(buckets);
  const hits: Hit[] = [];
  buckets.forEach(({ segment }, place) => {
    for (const entry = new ListCursor(lists[place]?.list ?? NO_BYTES); entry.next(); ) {
      const angle = angleBetween(model.sketch, entry.payload());
      if (angle > RECALL_TARGET.angle + ANGLE_MARGIN || !segment.has(entry.id)) continue;
      hits.push({ segment, id: entry.id, score: Math.cos(angle) });
    }
  });
  return withoutRepeats([model], hits).sort((a, b) => b.score - a.score);
}

/** A search for the words that are most the document's own. The best hit scores 1. */
export async function findByWords(
  parts: RankingParts,
  model: Model,
  depth: number,
): Promise<Hit[]> {
  const { lookups, sample } = parts;
  const { scope } = lookups;
  const words = model.terms.map(
    ({ key, count }): Word => ({ id: key, terms: [{ key }], emphasis: coordinateOf(count) }),
  );
  const counts = await countWords(lookups, words, sample);
  const ownMentions = scope.segments.includes(model.segment) ? 1 : 0;
  const telling = words
    .filter(({ id }) => isSampled(scope, sample) || counts.get(id) !== ownMentions)
    .sort((a, b) => worthOf(b, counts, scope) - worthOf(a, counts, scope))
    .slice(0, TELLING_WORDS);
  const { hits } = await new Ranking(parts, depth + 1).rankAll(telling, [], counts);
  const others = withoutRepeats([model], hits);
  return others.map((hit) => ({ ...hit, score: hit.score / (others[0]?.score ?? 1) }));
}

/** The `hits` that are not `seen`, each once. */
export function withoutRepeats(seen: readonly Omit<Hit, 'score'>[], hits: readonly Hit[]): Hit[] {
  const ids = new Map<Segment, Set<number>>();
  const isNew = ({ segment, id }: Omit<Hit, 'score'>): boolean => {
    const known = ids.get(segment) ?? new Set();
    ids.set(segment, known);
    return known.size < known.add(id).size;
  };
  seen.forEach(isNew);
  return hits.filter(isNew);
}
