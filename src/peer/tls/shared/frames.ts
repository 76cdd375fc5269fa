// A shared link carries many calls at once. A frame is a type byte and three 32-bit numbers (the
// call's, and the lengths of its CBOR value and of its body), and then those two.

import type { Socket } from 'node:net';
import { decodeCbor, encodeCbor } from '../../../base/formats/cbor.ts';
import { PEER_VALUE_MAX_BYTES, SHARED_BODY_BYTES } from '../../limits.ts';
import type { Link } from '../link.ts';

/** Numbers are only ever added. The value of `parked` is a ticket and the reply's own value. */
export const SharedFrame = {
  call: 1,
  reply: 2,
  replyWithBody: 3,
  parked: 4,
  error: 5,
  cancel: 6,
  waiting: 7,
} as const;

const HEADER_BYTES = 13;
const NOTHING = Buffer.alloc(0);

export type OnFrame = (type: number, call: number, value: unknown, body: Buffer) => void;

/** A frame up to its body. */
export function encodeFrame(type: number, call: number, value: unknown, bodyBytes = 0): Buffer {
  const frame =
    value === undefined ? Buffer.allocUnsafe(HEADER_BYTES) : encodeCbor(value, HEADER_BYTES);
  frame.writeUInt8(type, 0);
  frame.writeUInt32BE(call, 1);
  frame.writeUInt32BE(frame.length - HEADER_BYTES, 5);
  frame.writeUInt32BE(bodyBytes, 9);
  return frame;
}

/** Finds frames in chunks of any size, which it copies. Throws at one that is malformed. */
export class FrameReader {
  private readonly header = Buffer.allocUnsafeSlow(HEADER_BYTES);
  private value = NOTHING;
  private body = NOTHING;
  private stage: 'header' | 'value' | 'body' = 'header';
  private filled = 0;

  constructor(private readonly onFrame: OnFrame) {}

  feed(bytes: Buffer): void {
    for (let at = 0; ; ) {
      const target = this[this.stage];
      const count = Math.min(target.length - this.filled, bytes.length - at);
      if (count > 0) bytes.copy(target, this.filled, at, at + count);
      at += count;
      this.filled += count;
      if (this.filled < target.length) return;
      this.filled = 0;
      this.advance();
    }
  }

  private advance(): void {
    const { header, value, body } = this;
    if (this.stage === 'value') this.stage = 'body';
    else if (this.stage === 'header') {
      const [valueBytes, bodyBytes] = [header.readUInt32BE(5), header.readUInt32BE(9)];
      if (valueBytes > PEER_VALUE_MAX_BYTES || bodyBytes > SHARED_BODY_BYTES) {
        throw new Error(`a frame of ${valueBytes + bodyBytes} bytes is too large`);
      }
      this.value = Buffer.allocUnsafe(valueBytes);
      this.body = bodyBytes === 0 ? NOTHING : Buffer.allocUnsafeSlow(bodyBytes);
      this.stage = 'value';
    } else {
      this.stage = 'header';
      this.value = this.body = NOTHING;
      const decoded = value.length > 0 ? decodeCbor(value) : undefined;
      this.onFrame(header.readUInt8(0), header.readUInt32BE(1), decoded, body);
    }
  }
}

/** One end of a shared link. The frames of one turn of the event loop go out in one write. */
export class SharedLink {
  readonly socket: Socket;
  /** Set whenever bytes arrive, for its owner to clear. */
  hasHeard = false;

  constructor(link: Link, onFrame: OnFrame) {
    const reader = new FrameReader(onFrame);
    this.socket = link.handOver((bytes) => {
      this.hasHeard = true;
      try {
        reader.feed(bytes);
      } catch {
        this.socket.destroy();
      }
    });
  }

  send(type: number, call: number, value?: unknown, body?: Buffer): void {
    const { socket } = this;
    const frame = encodeFrame(type, call, value, body?.length);
    if (socket.destroyed) return;
    if (socket.writableCorked === 0) {
      socket.cork();
      setImmediate(() => socket.uncork());
    }
    socket.write(frame);
    if (body?.length) socket.write(body);
  }
}
