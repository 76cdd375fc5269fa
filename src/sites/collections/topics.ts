import * as v from 'valibot';
import { sha256Schema } from '../../base/bytes/sha256.ts';
import { count, listOf, nothing } from '../../base/formats/schemas.ts';
import { bytesOfLength } from '../../identity/index.ts';
import { pieceSchema } from '../../publish/index.ts';
import { PIECES_MAX, SHARED_COLLECTIONS_MAX } from '../limits.ts';
import { friendText } from '../link/wire.ts';

/** Names a collection at every site that has a copy: the publisher's admin key, and its name there. */
const publisherSchema = v.object({ authority: bytesOfLength(32), name: friendText });

const offerSchema = v.object({
  /** What the friend calls it. */
  name: friendText,
  publisher: publisherSchema,
  /** The publisher's. */
  version: count,
  id: sha256Schema,
});

export type Publisher = v.InferOutput<typeof publisherSchema>;
export type Offered = v.InferOutput<typeof offerSchema>;

export const isSamePublisher = (a: Publisher, b: Publisher): boolean =>
  a.name === b.name && a.authority.equals(b.authority);

export const LIST_SHARED = {
  name: 'collection.list',
  args: nothing,
  value: listOf(offerSchema, SHARED_COLLECTIONS_MAX),
};

/** Has a body: the publisher's signed entry and its manifest. */
export const READ_PROOF = { name: 'collection.proof', args: publisherSchema, value: nothing };

/** Has a body: the pieces, end to end. */
export const READ_PIECES = {
  name: 'collection.read',
  args: v.object({
    publisher: publisherSchema,
    id: sha256Schema,
    pieces: listOf(pieceSchema, PIECES_MAX),
  }),
  value: nothing,
};

/** What the sender shares has changed. */
export const NOTICE = { name: 'collection.notice', args: nothing, value: nothing };
