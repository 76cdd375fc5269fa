import { AnalysedDocument, type ReadDocument } from '../../library/build/analyse.ts';
import { Vocabulary } from '../../library/build/vocabulary.ts';
import { Lookups } from '../../library/query/lookups.ts';
import type { CollectionIndex } from '../../library/query/scope.ts';
import {
  coordinateOf,
  RECALL_TARGET,
  recallBound,
  shapeFor,
} from '../../library/similar/hyperplanes.ts';
import { findByHashing, findModel } from '../../library/similar/similar.ts';
import { type Analyser, loadAnalyser } from '../../library/text/index.ts';
import { Community, PAGE } from './community.ts';
import {
  corpusOf,
  costOf,
  type Experiment,
  pathsOf,
  type Row,
  recallOf,
  round,
  shelfOf,
  sizesOf,
} from './experiment.ts';

const AGENTS = 12;
const ORIGINALS = 50;
const REVISIONS = 16;
/** Revisions then lie at all angles up to the target's, and some beyond. */
const MOST_REPLACED = 0.35;

export const similarity: Experiment = async (options) => {
  const analyser = await loadAnalyser('en');
  const rows: Row[] = [];
  for (const documents of sizesOf(options)) {
    const corpus = corpusOf(documents, options);
    const [originals, unrevised] = [
      corpus.documents.slice(0, ORIGINALS),
      corpus.documents.slice(-ORIGINALS),
    ];
    const relatives = originals.map((original) => {
      const revisions = Array.from({ length: REVISIONS }, (_, number) =>
        corpus.revise(original, `${number}/${original.path}`, MOST_REPLACED * corpus.random()),
      );
      corpus.documents.push(...revisions);
      const isNear = (each: ReadDocument): boolean =>
        angleOf(original, each, analyser) <= RECALL_TARGET.angle;
      return revisions.filter(isNear).map(({ path }) => path);
    });
    const shelf = await shelfOf(corpus);
    const [scope, index] = [shelf.scope(), shelf.indexes.get('library') as CollectionIndex];
    for (const [models, asked] of [
      ['with revisions', originals],
      ['without', unrevised],
    ] as const) {
      for (const hashing of ['off', 'on'] as const) {
        const community = new Community(shelf, {
          agents: AGENTS,
          settings: { hashing },
          seed: options.seed,
        });
        await community.settle();
        for (const { path } of asked) {
          await community.anyAgent().node.engine.like(scope, index, path, { limit: PAGE });
        }
        const cost = costOf(community.traffic, asked.length);
        const found: string[][] = [];
        for (const { path } of asked === originals ? asked : []) {
          const { engine } = community.anyAgent().node;
          if (hashing === 'on') found.push(await inBuckets(community, path));
          else found.push(pathsOf(await engine.like(scope, index, path, { limit: REVISIONS })));
        }
        const recall = found.length > 0 ? round(recallOf(relatives, found), 3) : '-';
        rows.push({ documents, models, hashing, ...cost, recall });
      }
    }
  }
  const shape = shapeFor(RECALL_TARGET);
  const bound = round(recallBound(shape, RECALL_TARGET.angle), 3);
  const tables = `${shape.tables} tables of ${shape.bits} bits`;
  return {
    about: `Similar documents: ${tables} must recall ${bound} of those within ${RECALL_TARGET.angle} radians`,
    rows,
  };
};

/** What the tables find by themselves. */
async function inBuckets(community: Community, path: string): Promise<string[]> {
  const scope = community.shelf.scope();
  const lookups = new Lookups(scope, community.anyAgent().node.ask, () => community.now);
  const model = await findModel(lookups, scope.segments, path);
  const described = await lookups.describe(model ? await findByHashing(lookups, model) : [], {});
  return described.flatMap((description) => description?.path ?? []);
}

/** Exactly, between the documents' profiles. */
function angleOf(one: ReadDocument, other: ReadDocument, analyser: Analyser): number {
  const vectorOf = (document: ReadDocument): Map<number, number> => {
    const { terms } = new AnalysedDocument(document, analyser, new Vocabulary()).profile();
    return new Map(terms.map(({ key, count }) => [key, coordinateOf(count)]));
  };
  const [a, b] = [vectorOf(one), vectorOf(other)];
  const dot = [...a].reduce((sum, [key, coordinate]) => sum + coordinate * (b.get(key) ?? 0), 0);
  return Math.acos(Math.min(1, dot / Math.hypot(...a.values()) / Math.hypot(...b.values())));
}
