import { LRUCache } from 'lru-cache';
import * as v from 'valibot';
import { garbageCounter } from '../base/bytes/garbage.ts';
import { sha256Schema } from '../base/bytes/sha256.ts';
import { UserError } from '../base/errors.ts';
import { count, listOf, nothing } from '../base/formats/schemas.ts';
import { CONTROL_MAX_CONNECTIONS, controlMethod } from '../control/index.ts';
import type { Piece } from './coding/layout.ts';
import { Feed } from './intake/feed.ts';
import { Publisher, type PublishResult } from './intake/publisher.ts';
import { COLLECTION_MAX_FILES, COLLECTION_MAX_SURVIVE } from './limits.ts';
import type { ShardParts } from './parts.ts';
import { collectionKey, nameProblem, normalName, pathProblem } from './paths.ts';
import { type CollectionReport, inspect, type UnknownCollection } from './report.ts';
import type { ShardKeeper } from './shards/shard-keeper.ts';
import { survey } from './shards/survey.ts';

function checkedBy(problemOf: (text: string) => string | undefined) {
  return v.pipe(
    v.string(),
    v.transform(normalName),
    v.check(
      (text) => problemOf(text) === undefined,
      ({ input }) => `"${input}" ${problemOf(input)}`,
    ),
  );
}

const publishSchema = v.object({
  feed: v.string(),
  name: checkedBy(nameProblem),
  survive: v.optional(
    v.pipe(count, v.maxValue(COLLECTION_MAX_SURVIVE, `must be at most ${COLLECTION_MAX_SURVIVE}`)),
  ),
  mirror: v.boolean(),
  files: listOf(
    v.object({ path: checkedBy(pathProblem), length: count, sha256: sha256Schema }),
    COLLECTION_MAX_FILES,
  ),
});
const feedSchema = v.object({ feed: v.string(), base64: v.optional(v.string()) });

export const PUBLISH_CALL = controlMethod<PublishResult>()('publish', publishSchema);
export const PUBLISH_FEED_CALL = controlMethod<{ pieces?: Piece[] }>()('publish-feed', feedSchema);
export const PUBLISH_END_CALL = controlMethod<void>()('publish-end', feedSchema);
export const UNPUBLISH_CALL = controlMethod<{ name: string }>()(
  'unpublish',
  v.object({ name: v.string() }),
);
export const COLLECTIONS_CALL = controlMethod<(CollectionReport | UnknownCollection)[]>()(
  'collections',
  nothing,
);

export function handleCollectionCommands(parts: ShardParts, keeper: ShardKeeper): void {
  const { context, log } = parts;
  const publishing = new Set<string>();
  const countGarbage = garbageCounter();
  // The command's calls may arrive in either order, so a feed outlives its `publish`.
  const feeds = new LRUCache<string, Feed>({
    max: CONTROL_MAX_CONNECTIONS,
    memoMethod: () => new Feed(),
    dispose: (feed) => feed.close(),
  });

  context.control.handle(PUBLISH_CALL, async (request, call) => {
    const feed = feeds.memo(request.feed);
    call.signal.addEventListener('abort', () => feed.close());
    if (publishing.has(request.name)) {
      throw new UserError(`${request.name} is being published already`);
    }
    publishing.add(request.name);
    return new Publisher(parts, keeper, request, call)
      .run((pieces) => feed.read(pieces))
      .finally(() => {
        publishing.delete(request.name);
        feed.close();
      });
  });

  context.control.handle(PUBLISH_FEED_CALL, async ({ feed, base64 }) => {
    const content = base64 === undefined ? undefined : Buffer.from(base64, 'base64');
    // The line, its parsed text and the bytes.
    countGarbage(4 * (content?.length ?? 0));
    return { pieces: await feeds.memo(feed).next(content) };
  });

  context.control.handle(PUBLISH_END_CALL, ({ feed }) => feeds.memo(feed).close());

  context.control.handle(UNPUBLISH_CALL, async ({ name }) => {
    await log.prepareToWrite('unpublish');
    const key = collectionKey(name);
    const hasLeftovers = async (): Promise<boolean> =>
      (await survey(parts, { key, check: false })).some(({ storedBytes }) => storedBytes);
    if (log.commands.get(key)?.command?.type !== 'publish' && !(await hasLeftovers())) {
      throw new UserError(`no collection is named ${name}; "mashcache collections" lists them`);
    }
    await log.append(key, { type: 'remove' });
    return { name };
  });

  context.control.handle(COLLECTIONS_CALL, async () => {
    const reports = [];
    for (const entry of log.commands.ofType('publish')) reports.push(await inspect(parts, entry));
    return reports.sort((a, b) => (a.name < b.name ? -1 : 1));
  });
}
