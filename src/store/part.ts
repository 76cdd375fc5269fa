import { type Body, bodyOf } from '../base/bytes/body.ts';
import type { Loan } from '../base/bytes/loans.ts';
import type { HeaderMap, Outcome } from '../http/index.ts';
import type { Contact } from '../peer/index.ts';
import type { Meta } from './head.ts';

/** An entry or a segment, found somewhere and ready to be read. `read` it once, or `close` it. */
export interface Part extends Meta {
  outcome: Outcome;
  /** Of this part's body, if known. */
  length?: number;
  /** The body, if it is in RAM. Such a part can be read any number of times. */
  bytes?: Buffer;
  /** Lets the buffer of `bytes` be used again. Optional, and only for one who has shared it with nobody. */
  release?(): void;
  /** Still arriving from the origin, so its pace is not its sender's fault. */
  live?: boolean;
  /** The answer to a fetch that was under way when it was asked for. */
  joinedFetch?: boolean;
  /** Not storable: the body is the origin's whole response, for one client. */
  uncacheable?: boolean;
  /** Headers for the client that caused the fetch, and for no other. */
  ownHeaders?: HeaderMap;
  /** The peer that sent it. */
  from?: Contact;
  /** Offsets are within the part. Throws if `start` has gone by. */
  read(start: number, end?: number): Body;
  close(): void;
}

/** Where a part's bytes gather while readers follow them: a draft on disk, or memory. */
export interface Spool {
  append(chunk: Buffer): Promise<void> | void;
  /** Some bytes from `start`, at least one and none past `end`. */
  read(start: number, end: number): Promise<Loan> | Loan;
  commit?(meta: Meta): Promise<void>;
  abandon?(): void;
  /** Like `release`, while readers may still hold chunks: their buffers are never reused. */
  forfeit?(): void;
  release(): void;
}

export type Access = Pick<Part, 'read' | 'close'>;

const nothingToClose = (): void => undefined;

export function overBytes(bytes: Buffer): Access & Pick<Part, 'bytes' | 'length'> {
  return {
    bytes,
    length: bytes.length,
    read: (start, end) => bodyOf(bytes.subarray(start, end)),
    close: nothingToClose,
  };
}

/** `body` starts at `position` in the part. */
export function overStream(body: Body, position = 0): Access {
  return {
    read(start, end = Infinity) {
      if (start >= position) return slice(body, start - position, end - position);
      body.close();
      throw new Error('the stream has passed that byte');
    },
    close: () => body.close(),
  };
}

export function slice(body: Body, start: number, end: number): Body {
  if (start === 0 && end === Infinity) return body;
  let position = 0;
  return {
    async read() {
      while (position < end) {
        const chunk = await body.read();
        if (!chunk) return undefined;
        const from = position;
        position += chunk.length;
        if (position > start) return chunk.subarray(Math.max(0, start - from), end - from);
      }
      return undefined;
    },
    close: () => body.close(),
  };
}

/** Tells `count` of each chunk on its way through, and `onClose` when the body is done with. */
export function observed(body: Body, count: (bytes: number) => void, onClose?: () => void): Body {
  let notify = onClose;
  return {
    async read() {
      const chunk = await body.read();
      if (chunk) count(chunk.length);
      return chunk;
    },
    close() {
      body.close();
      notify?.();
      notify = undefined;
    },
  };
}

/** A part as a later reader sees it: the origin was not asked on its account. */
export function asJoined(part: Part): Part {
  const { outcome } = part;
  return outcome.tier === 'origin' ? { ...part, outcome: { ...outcome, tier: 'collapsed' } } : part;
}
