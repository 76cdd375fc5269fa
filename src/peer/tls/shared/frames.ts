// A shared link carries many calls at once. A frame is a type byte and three 32-bit numbers (the
// call's, and the lengths of its value and of its body), and then those two.
import { borrow, type Loan } from '../../../base/bytes/loans.ts';
import { decodeCbor, encodeCbor } from '../../../base/formats/cbor.ts';
import { fromPlainJson, toPlainJson } from '../../../base/formats/plain-json.ts';
import { PEER_VALUE_MAX_BYTES, SHARED_BODY_BYTES } from '../../limits.ts';

/**
 * Numbers are only ever added. The value of `parked` is a ticket and the reply's own value. That of
 * `cancel`, if it has one, is a ticket that will not be used.
 */
export const SharedFrame = {
  call: 1,
  reply: 2,
  replyWithBody: 3,
  parked: 4,
  error: 5,
  cancel: 6,
  waiting: 7,
} as const;

/** Added to the type of a frame whose value is JSON, and not CBOR. */
const AS_JSON = 0x80;
const HEADER_BYTES = 13;
const NOTHING = Buffer.alloc(0);

export interface Frame {
  type: number;
  call: number;
  value?: unknown;
  /** The value may go as JSON, or came so. */
  isPlain?: boolean;
  body?: Buffer;
  /** Lets the buffer of a body that was received be used again. Optional. */
  release?(): void;
}

/** A frame up to its body. */
export function encodeFrame({ type, call, value, isPlain, body }: Frame): Buffer {
  const json = isPlain ? toPlainJson(value) : undefined;
  let frame: Buffer;
  if (json !== undefined) {
    frame = Buffer.allocUnsafe(HEADER_BYTES + Buffer.byteLength(json));
    frame.write(json, HEADER_BYTES);
  } else {
    frame =
      value === undefined ? Buffer.allocUnsafe(HEADER_BYTES) : encodeCbor(value, HEADER_BYTES);
  }
  frame[0] = json === undefined ? type : type | AS_JSON;
  frame.writeUInt32BE(call, 1);
  frame.writeUInt32BE(frame.length - HEADER_BYTES, 5);
  frame.writeUInt32BE(body?.length ?? 0, 9);
  return frame;
}

/** Finds frames in chunks of any size, which it copies. Throws at one that is malformed. */
export class FrameReader {
  private readonly header = Buffer.allocUnsafeSlow(HEADER_BYTES);
  /** Where the frame's value and body gather, once its header is whole. */
  private room: Loan | undefined;
  private valueBytes = 0;
  private bodyBytes = 0;
  private filled = 0;

  constructor(private readonly onFrame: (frame: Frame) => void) {}

  feed(bytes: Buffer): void {
    for (let at = 0; at < bytes.length; ) {
      while (!this.room && at < bytes.length) {
        this.header[this.filled++] = bytes[at++] as number;
        if (this.filled === HEADER_BYTES) this.begin();
      }
      const { room } = this;
      if (!room) return;
      const size = this.valueBytes + this.bodyBytes;
      const count = Math.min(size - this.filled, bytes.length - at);
      if (count > 0) bytes.copy(room.buffer, this.filled, at, at + count);
      at += count;
      this.filled += count;
      if (this.filled === size) this.finish(room);
    }
  }

  private begin(): void {
    const valueBytes = this.header.readUInt32BE(5);
    const bodyBytes = this.header.readUInt32BE(9);
    if (valueBytes > PEER_VALUE_MAX_BYTES || bodyBytes > SHARED_BODY_BYTES)
      throw new Error(`a frame of ${valueBytes + bodyBytes} bytes is too large`);
    this.valueBytes = valueBytes;
    this.bodyBytes = bodyBytes;
    this.filled = 0;
    this.room = borrow(valueBytes + bodyBytes);
  }

  private finish({ buffer, giveBack }: Loan): void {
    const { header, valueBytes, bodyBytes } = this;
    this.room = undefined;
    this.filled = 0;
    const type = header[0] as number;
    const isPlain = type >= AS_JSON;
    let value: unknown;
    if (isPlain) value = fromPlainJson(buffer.toString('utf8', 0, valueBytes));
    // A copy, since the byte strings in a value are views.
    else if (valueBytes > 0) value = decodeCbor(Buffer.from(buffer.subarray(0, valueBytes)));
    if (bodyBytes === 0) giveBack();
    const body = bodyBytes === 0 ? NOTHING : buffer.subarray(valueBytes, valueBytes + bodyBytes);
    const call = header.readUInt32BE(1);
    this.onFrame({ type: type & ~AS_JSON, call, value, isPlain, body, release: giveBack });
  }
}
