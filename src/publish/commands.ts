import { LRUCache } from 'lru-cache';
import * as v from 'valibot';
import { countGarbage } from '../base/bytes/garbage.ts';
import { sha256Schema } from '../base/bytes/sha256.ts';
import { messageOf, UserError } from '../base/errors.ts';
import { count, listOf, nothing } from '../base/formats/schemas.ts';
import { CONTROL_MAX_CONNECTIONS, controlMethod } from '../control/index.ts';
import { DOCUMENT_MAX_BYTES, documentName, tooLongAList } from '../log/index.ts';
import { spaceOf } from '../store/index.ts';
import { FileTable } from './coding/file-table.ts';
import { checkTables } from './coding/manifest.ts';
import { LIST_PATH, lengthOf, type Piece, pieceSchema, type Tables } from './coding/pieces.ts';
import type { Desk } from './intake/desk.ts';
import { Feed } from './intake/feed.ts';
import type { PublishResult } from './intake/publisher.ts';
import { CALL_CONTENT_BYTES, COLLECTION_MAX_SURVIVE, PLAIN_MANIFEST_MAX_FILES } from './limits.ts';
import type { ShardParts } from './parts.ts';
import { nameProblem, normalName, pathProblem } from './paths.ts';
import { type CollectionReport, inspect, listedOf, type UnknownCollection } from './report.ts';
import type { Library } from './serve/library.ts';
import type { ListedCollection } from './types.ts';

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
  share: v.optional(v.boolean()),
  archive: v.optional(checkedBy(pathProblem)),
  amends: v.optional(sha256Schema),
  files: listOf(
    v.object({ path: checkedBy(pathProblem), length: count, sha256: sha256Schema }),
    PLAIN_MANIFEST_MAX_FILES,
  ),
  /** The lengths of two tables, which are read through the feed. The first replaces `files`. */
  packed: v.optional(v.object({ files: count, attachments: count }), { files: 0, attachments: 0 }),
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

export const COLLECTION_FIND_CALL = controlMethod<{ found?: ListedCollection }>()(
  'collection-find',
  v.object({ name: v.string() }),
);
export const COLLECTION_READ_CALL = controlMethod<{ base64: string }>()(
  'collection-read',
  v.object({
    name: v.string(),
    id: sha256Schema,
    pieces: v.pipe(
      v.array(pieceSchema),
      v.check((pieces) => lengthOf(pieces) <= CALL_CONTENT_BYTES, 'are too long for one call'),
    ),
  }),
);

async function tablesOf(
  { files, packed }: v.InferOutput<typeof publishSchema>,
  feed: Feed,
): Promise<Tables> {
  const length = packed.files + packed.attachments;
  if (length > DOCUMENT_MAX_BYTES) throw tooLongAList();
  const rows = await feed.read([{ path: LIST_PATH, offset: 0, length }]);
  const tables = {
    files: packed.files > 0 ? new FileTable(rows.subarray(0, packed.files)) : FileTable.of(files),
    attachments: new FileTable(rows.subarray(packed.files)),
  };
  checkTables(tables);
  return tables;
}

export function handleCollectionCommands(parts: ShardParts, desk: Desk, library: Library): void {
  const { context, log, blobs } = parts;
  // The command's calls may arrive in either order, so a feed outlives its `publish`.
  const feeds = new LRUCache<string, Feed>({
    max: CONTROL_MAX_CONNECTIONS,
    memoMethod: () => new Feed(),
    dispose: (feed) => feed.close(),
  });

  context.control.handle(PUBLISH_CALL, async (request, call) => {
    const feed = feeds.memo(request.feed);
    call.signal.addEventListener('abort', () => feed.close());
    try {
      const tables = await tablesOf(request, feed);
      return await desk.publish({ ...request, ...tables }, call, (pieces) => feed.read(pieces));
    } finally {
      feed.close();
    }
  });

  context.control.handle(PUBLISH_FEED_CALL, async ({ feed, base64 }) => {
    const content = base64 === undefined ? undefined : Buffer.from(base64, 'base64');
    // The line, its parsed text and the bytes.
    countGarbage(4 * (content?.length ?? 0));
    return { pieces: await feeds.memo(feed).next(content) };
  });

  context.control.handle(PUBLISH_END_CALL, ({ feed }) => feeds.memo(feed).close());

  context.control.handle(UNPUBLISH_CALL, async ({ name }) => {
    await desk.remove(name);
    return { name };
  });

  context.control.handle(COLLECTION_FIND_CALL, async ({ name }) => {
    await log.refresh();
    const edition = await library.edition(name).catch(asUserError);
    return { found: edition && listedOf(edition) };
  });

  context.control.handle(COLLECTION_READ_CALL, async ({ name, id, pieces }) => {
    const edition = await library.edition(name).catch(asUserError);
    if (edition?.document.sha256 !== id) throw new UserError(`${name} has changed: try again`);
    const [first] = pieces;
    countGarbage(4 * lengthOf(pieces));
    if (first?.path !== LIST_PATH) {
      const content = await library.readPieces(edition, pieces).catch(asUserError);
      return { base64: content.toString('base64') };
    }
    const manifest = await blobs.read(spaceOf(edition.key), documentName(edition.document));
    if (!manifest) throw new UserError(`this agent cannot store the manifest of ${name}`);
    return { base64: manifest.toString('base64', first.offset, first.offset + first.length) };
  });

  context.control.handle(COLLECTIONS_CALL, async () => {
    const reports = [];
    for (const entry of log.commands.ofType('publish')) reports.push(await inspect(parts, entry));
    return reports.sort((a, b) => (a.name < b.name ? -1 : 1));
  });
}

function asUserError(error: unknown): never {
  throw new UserError(messageOf(error));
}
