import { shortHash } from '../../base/bytes/sha256.ts';
import { seededRandom } from '../../base/random.ts';
import type { Member } from '../../group/types.ts';
import { dealOut } from '../../library/names/deal.ts';
import { Resolver, type ResolverParts } from '../../library/names/resolver.ts';
import type { Hand } from '../../library/names/wire.ts';
import { type Experiment, type Row, round, type SearchOptions } from './experiment.ts';

const COLLECTION = { name: 'library', id: shortHash('library') };
const FILES_IN_A_FOLDER = 10;
const FOLDERS_IN_A_FOLDER = 5;
const DEAD_SHARE = 0.4;
/** Which agents die matters much where they are few, so they are drawn several times. */
const DRAWS = 20;
const SITE_AGENTS = 12;
/** Lookups by each agent before the measured ones, which fill its caches. */
const EARLIER_LOOKUPS = 10;

type Without = ResolverParts['without'];

const PLAIN = { paths: true, digests: true };
const REPLICATED: Record<string, Without> = {
  '+ replicas by height': PLAIN,
  '+ cached paths': { digests: true },
  '+ digests': {},
};

/** A balanced tree with all its files in the lowest folders, which have the fewest hosts. */
function leafFolders(documents: number): string[] {
  const count = Math.ceil(documents / FILES_IN_A_FOLDER);
  const depth = (count - 1).toString(FOLDERS_IN_A_FOLDER).length;
  return Array.from({ length: count }, (_, number) =>
    number.toString(FOLDERS_IN_A_FOLDER).padStart(depth, '0').replace(/./g, 'part-$&/'),
  );
}

export const names: Experiment = async (options) => {
  const folders = leafFolders(options.documents);
  const files = folders.flatMap((folder) =>
    Array.from({ length: FILES_IN_A_FOLDER }, (_, at) => ({
      path: `${folder}page-${at}.html`,
      length: 1,
    })),
  );
  const rows: Row[] = [];
  for (const agents of new Set([Math.min(SITE_AGENTS, options.nodes), options.nodes])) {
    const members = Array.from({ length: agents }, (_, place): Member => {
      const name = `agent-${place + 1}`;
      const id = shortHash(`${options.seed} ${name}`);
      return { id, name, host: name, port: 0, diskBytes: 1, domain: name };
    });
    const add = async (directory: string, hands: Map<string, Hand>, without: Without) =>
      rows.push({ agents, directory, ...(await measure(hands, folders, without, options)) });
    await add('one host a name', await dealOut(COLLECTION, files, members, 0), PLAIN);
    const hands = await dealOut(COLLECTION, files, members);
    for (const [name, without] of Object.entries(REPLICATED)) await add(name, hands, without);
  }
  return {
    about: `Names: finding the folder of one of ${options.documents} files, with no manifest to fall back on, and then with ${100 * DEAD_SHARE}% of the agents dead and nothing dealt again.`,
    rows,
  };
};

async function measure(
  hands: Map<string, Hand>,
  folders: string[],
  without: Without,
  { queries, seed }: SearchOptions,
): Promise<Row> {
  const random = seededRandom(seed);
  const pick = <Item>(items: Item[]): Item => items[Math.floor(random() * items.length)] as Item;
  const ids = [...hands.keys()];
  const resolvers = new Map<string, Resolver>();
  const calls = new Map<string, number>();
  let dead = new Set<string>();
  const read: ResolverParts['read'] = async ({ id }, args) => {
    calls.set(id, (calls.get(id) ?? 0) + 1);
    const resolver = dead.has(id) ? undefined : resolvers.get(id);
    if (!resolver) throw new Error('it does not answer');
    return resolver.answer(args);
  };
  let mostBytes = 0;
  for (const [id, hand] of hands) {
    const resolver = new Resolver({ read, isWorthAsking: () => true, random, without });
    resolver.hosted.take(hand);
    resolvers.set(id, resolver);
    mostBytes = Math.max(
      mostBytes,
      hand.records.reduce((sum, [, { length }]) => sum + length, 0),
    );
  }

  /** How many are found. */
  async function lookUp(lookups: number): Promise<number> {
    const living = [...resolvers].filter(([id]) => !dead.has(id));
    let found = 0;
    for (let done = 0; done < lookups; done++) {
      const [, resolver] = pick(living);
      if (await resolver.resolve(COLLECTION.id, pick(folders)).catch(() => undefined)) found++;
    }
    return found;
  }

  await lookUp(EARLIER_LOOKUPS * ids.length);
  calls.clear();
  await lookUp(queries);
  const loads = [...calls.values()];
  let found = 0;
  const each = Math.ceil(queries / DRAWS);
  for (let draw = 0; draw < DRAWS; draw++) {
    dead = new Set();
    while (dead.size < Math.round(DEAD_SHARE * ids.length)) dead.add(pick(ids));
    found += await lookUp(each);
  }
  return {
    calls: round(loads.reduce((sum, load) => sum + load, 0) / queries, 2),
    busiestPercent: round((100 * Math.max(0, ...loads)) / queries, 1),
    mostHeldKiB: round(mostBytes / 1024, 1),
    resolvedPercent: round((100 * found) / (DRAWS * each), 1),
  };
}
