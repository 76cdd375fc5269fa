import { randomUUID } from 'node:crypto';
import type { InferInput } from 'valibot';
import { messageOf, UserError } from '../../base/errors.ts';
import { callAgent } from '../../control/index.ts';
import { FileTable, type SourceFile } from '../coding/file-table.ts';
import { attachmentPath, isAttachment, LIST_PATH, type ReadPieces } from '../coding/pieces.ts';
import { type PUBLISH_CALL, PUBLISH_END_CALL, PUBLISH_FEED_CALL } from '../commands.ts';
import { unknownCollection } from '../intake/desk.ts';
import type { PublishResult } from '../intake/publisher.ts';
import { CALL_LISTED_FILES } from '../limits.ts';
import type { Attach, Attachment, OpenCollection } from '../types.ts';
import { contentsOf, type Source } from './contents.ts';
import { Folder, type Skipped } from './folder.ts';
import { openPublishedCopy } from './published-copy.ts';

export type SentFolder = PublishResult & {
  skipped: Skipped[];
  /** Only of a ZIM file. */
  entries?: number;
};

type Request = InferInput<typeof PUBLISH_CALL.args>;
type Options = Pick<Request, 'name' | 'survive' | 'mirror' | 'share' | 'amends'>;

/** Makes the call that lasts until the end. */
type CallPublish = (request: Request) => Promise<PublishResult>;

class LostAttachmentError extends UserError {}

/** The command's half of `publish`. */
export async function sendFolder(
  dataDir: string,
  directory: string,
  { attach, onRead, ...options }: Options & { attach?: Attach; onRead?(bytes: number): void },
  callPublish: CallPublish,
): Promise<SentFolder> {
  const folder = await Folder.scan(directory, onRead);
  const sendWith = async (before?: OpenCollection): Promise<PublishResult> => {
    const attachments = (await attach?.(contentsOf(folder), before)) ?? [];
    return send(dataDir, folder, await attachmentsOf(attachments, before), options, callPublish);
  };
  // Publishing again is the cure for a collection that cannot be read, so it must not depend on one.
  const before = attach && (await openPublishedCopy(dataDir, options.name).catch(() => undefined));
  const result = await sendWith(before).catch((error: unknown) => {
    if (error instanceof LostAttachmentError) return sendWith();
    throw error;
  });
  return { ...result, skipped: folder.skipped, entries: folder.entries };
}

/** Gives a collection other attachments. Its files and its version number stay. */
export async function attachTo(
  dataDir: string,
  name: string,
  attach: Attach,
  callPublish: CallPublish,
): Promise<PublishResult> {
  const copy = await openPublishedCopy(dataDir, name);
  if (!copy) throw unknownCollection(name);
  if (copy.from) throw new UserError(`${name} comes from another site, and is only changed there`);
  const attachments = await attachmentsOf(await attach(contentsOf(copy), copy), copy);
  const options = { name, mirror: copy.mirror, amends: copy.id };
  return send(dataDir, copy, attachments, options, callPublish);
}

async function attachmentsOf(listed: Attachment[], before?: OpenCollection): Promise<Source> {
  const written = new Folder();
  const all: SourceFile[] = [];
  for (const { name, location } of listed) {
    const file = location
      ? await written.add(attachmentPath(name), location)
      : before?.attachments.get(name);
    if (!file) throw new Error(`the version before has no attachment ${name}`);
    all.push({ ...file, path: name });
  }
  const read: ReadPieces = async (pieces) => {
    const contents: Buffer[] = [];
    for (const piece of pieces) {
      const isKept = before && !written.locate(piece.path);
      const reading = isKept ? before.read([piece]).catch(lost) : written.read([piece]);
      contents.push(await reading);
    }
    return Buffer.concat(contents);
  };
  return { files: FileTable.of(all), read };
}

function lost(error: unknown): never {
  throw new LostAttachmentError(`cannot read the version before: ${messageOf(error)}`);
}

async function send(
  dataDir: string,
  source: Source,
  attached: Source,
  options: Options,
  callPublish: CallPublish,
): Promise<PublishResult> {
  const feed = randomUUID();
  const { files, archive } = source;
  const isListed = files.size <= CALL_LISTED_FILES;
  const packed = [isListed ? Buffer.alloc(0) : files.rows, attached.files.rows] as const;
  const list = Buffer.concat(packed);
  const publishing = callPublish({
    ...options,
    feed,
    archive,
    files: isListed ? [...files.values()] : [],
    packed: { files: packed[0].length, attachments: packed[1].length },
  });
  // No stripe has both files and attachments.
  const read: ReadPieces = async (pieces) => {
    const [{ path, offset, length } = { path: LIST_PATH, offset: 0, length: 0 }] = pieces;
    if (path === LIST_PATH) return list.subarray(offset, offset + length);
    return (isAttachment(path) ? attached : source).read(pieces);
  };
  try {
    return (await Promise.all([publishing, supply(dataDir, feed, read)]))[0];
  } finally {
    await callAgent(dataDir, PUBLISH_END_CALL, { feed }).catch(() => undefined);
    // It ends once the space is given back.
    await publishing.catch(() => undefined);
  }
}

/** Sends the agent the pieces that it asks for. */
async function supply(dataDir: string, feed: string, read: ReadPieces): Promise<void> {
  let base64: string | undefined;
  for (;;) {
    const args = { feed, base64 };
    const { pieces } = await callAgent(dataDir, PUBLISH_FEED_CALL, args);
    if (!pieces) return;
    base64 = (await read(pieces)).toString('base64');
  }
}
