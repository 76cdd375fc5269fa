import { type KeyObject, sign, verify } from 'node:crypto';
import * as v from 'valibot';
import { sha256Schema, shortHash } from '../base/bytes/sha256.ts';
import { decodeCbor, encodeCbor } from '../base/formats/cbor.ts';
import { bytes, count } from '../base/formats/schemas.ts';
import { decodeVersioned, FIRST_FORMAT } from '../base/formats/versioned.ts';
import { DOCUMENT_MAX_BYTES, LOG_ENTRY_MAX_BYTES } from './limits.ts';

/** Keeps a signature made here from meaning anything to another user of the admin key. */
const SIGNING_CONTEXT = Buffer.from('mashcache log entry\n');

/** What is too large for the log travels apart from it, and is trusted through its digest. */
export const documentRef = v.object({
  sha256: sha256Schema,
  length: v.pipe(count, v.maxValue(DOCUMENT_MAX_BYTES)),
});

/** Some entries of one series, by their first and last number. */
export const spanSchema = v.tuple([v.string(), count, count]);
const clocks = v.array(v.tuple([v.string(), count]));

const commandSchema = v.variant('type', [
  v.object({ type: v.literal('purge'), urls: v.array(v.string()), prefix: v.boolean() }),
  v.object({
    type: v.literal('pin'),
    name: v.string(),
    document: documentRef,
    schedule: v.optional(v.string()),
    bytesPerSecond: v.optional(count),
    /** Milliseconds since 1970. */
    expiresAt: v.optional(count),
  }),
  v.object({
    type: v.literal('publish'),
    name: v.string(),
    version: count,
    document: documentRef,
    mirror: v.boolean(),
    /** It is offered to linked sites. */
    share: v.optional(v.boolean()),
    /** What it is a copy of: a site's collection, its manifest's digest and its entry's clock. */
    from: v.optional(
      v.object({
        site: v.string(),
        name: v.string(),
        version: count,
        id: sha256Schema,
        clock: count,
      }),
    ),
  }),
  // It holds no secret: the link's private key is derived from the community's.
  v.object({
    type: v.literal('link'),
    id: v.string(),
    /** Ours, for this link, signed with the admin key. */
    certificate: bytes,
    name: v.optional(v.string()),
    /** The friend's public admin key. Unknown until an invite has been used. */
    authority: v.optional(bytes),
    /** Where to dial. Empty if the friend dials. */
    addresses: v.array(v.string()),
    invite: v.optional(v.object({ tokenSha256: sha256Schema, expiresAt: count })),
    bytesPerSecond: v.optional(count),
    hours: v.optional(v.string()),
    monthlyBytes: v.optional(count),
    /** How many of the friend's lies an admin has overlooked. */
    forgiven: v.optional(count),
  }),
  v.object({
    type: v.literal('subscription'),
    link: v.string(),
    collection: v.string(),
    /** The collection's name here. */
    name: v.string(),
    /** Who must have signed it, and its name there. The friend may have only a copy. */
    publisher: v.object({ authority: bytes, name: v.string() }),
    share: v.boolean(),
  }),
  v.object({ type: v.literal('remove') }),
  // One without a value unsets. Unlike a removal it is never folded, so no old value comes back.
  v.object({ type: v.literal('setting'), path: v.string(), value: v.optional(v.unknown()) }),
  v.object({
    type: v.literal('fold'),
    purges: v.array(spanSchema),
    /** Entries that a newer one of their key has replaced, and removals. */
    replaced: v.array(spanSchema),
    /** By the hash of a key, the clock up to which its entries are removed. */
    graves: clocks,
    /** By writer, the clock of its newest purge in `purges`. */
    mark: clocks,
  }),
  v.object({
    type: v.literal('checkpoint'),
    /** Agents that know no folds drop the entries with a clock up to this one, but for `keep`. */
    horizon: count,
    keep: v.array(v.string()),
    /** The purges that this checkpoint drops, and the checkpoint that dropped those before. */
    folded: v.array(v.string()),
    after: v.optional(v.string()),
  }),
]);

export type DocumentRef = v.InferOutput<typeof documentRef>;
export type Span = v.InferOutput<typeof spanSchema>;
export type Command = v.InferOutput<typeof commandSchema>;
export type CommandOf<Type extends Command['type']> = Extract<Command, { type: Type }>;

export interface UnsignedEntry<Content = Command> {
  /** Of the entries with one key, the one with the highest clock stands. */
  key: string;
  clock: number;
  command: Content;
  /** The id of the agent that signed it. Older releases do not say. */
  writer?: string;
  /** The run of that agent, and the entry's number in it. Purges are counted apart. */
  serial?: [string, number];
}

/** `command` is undefined if only a newer mashcache knows it. Such an entry is still passed on. */
export interface LogEntry<Content = Command | undefined> extends UnsignedEntry<Content> {
  id: string;
  /** The signed form, as it is stored and sent. */
  sealed: Buffer;
}

const envelopeSchema = v.object({ body: bytes, signature: bytes });
const bodySchema = v.object({
  key: v.string(),
  clock: count,
  command: v.unknown(),
  writer: v.optional(v.string()),
  serial: v.optional(v.tuple([v.string(), count])),
});

export function sealEntry(draft: UnsignedEntry<unknown>, adminPrivate: KeyObject): Buffer {
  const body = encodeCbor(draft);
  const signature = sign(null, Buffer.concat([SIGNING_CONTEXT, body]), adminPrivate);
  return encodeCbor({ format: FIRST_FORMAT.version, body, signature });
}

/** Throws unless the admin key signed it. */
export function openEntry(sealed: Buffer, adminPublic: KeyObject): LogEntry {
  if (sealed.length > LOG_ENTRY_MAX_BYTES) {
    throw new Error(`a log entry is larger than ${LOG_ENTRY_MAX_BYTES} bytes`);
  }
  const { body, signature } = decodeVersioned(sealed, envelopeSchema, 'a log entry');
  if (!verify(null, Buffer.concat([SIGNING_CONTEXT, body]), adminPublic, signature)) {
    throw new Error('a log entry is not signed with the admin key');
  }
  const { command, ...fields } = v.parse(bodySchema, decodeCbor(body));
  const known = v.safeParse(commandSchema, command);
  return {
    id: shortHash(body),
    ...fields,
    command: known.success ? known.output : undefined,
    // A view would keep the whole message that it came in.
    sealed: Buffer.from(sealed),
  };
}

export function isOfType<Type extends Command['type']>(
  entry: LogEntry,
  type: Type,
): entry is LogEntry<CommandOf<Type>> {
  return entry.command?.type === type;
}
