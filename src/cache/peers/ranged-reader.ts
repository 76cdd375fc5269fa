import pLimit from 'p-limit';
import { type Body, chunksOf } from '../../base/bytes/body.ts';
import type { Loan } from '../../base/bytes/loans.ts';
import type { ReadBuffers } from '../../store/index.ts';
import { WINDOW_CALLS } from '../limits.ts';

/** Gets those bytes of a part from its holder. */
export type FetchWindow = (start: number, end: number) => Promise<Body>;

/**
 * Reads a peer's part one bufferful at a time. A stream is faster, but ties up a link and its
 * buffers for as long as its client dawdles; between windows a slow client holds one block.
 */
export class RangedPeerReader {
  /** Its queue is no longer than the list of open responses. */
  private readonly inTurn = pLimit(WINDOW_CALLS);

  constructor(private readonly buffers: ReadBuffers) {}

  /** A `live` part may keep a call waiting for the origin, so its calls do not queue. */
  read(fetch: FetchWindow, start: number, end: number, live: boolean): Body {
    let position = start;
    let loan: Loan | undefined;
    let closed = false;
    const giveBack = (): void => {
      loan?.giveBack();
      loan = undefined;
    };
    const nextWindow = async (): Promise<Buffer> => {
      if (closed) throw new Error('the body is closed');
      const next = this.buffers.borrow(end - position);
      const window = next.buffer.subarray(0, end - position);
      try {
        await fill(window, await fetch(position, position + window.length));
        if (closed) throw new Error('the body is closed');
      } catch (error) {
        next.giveBack();
        throw error;
      }
      loan = next;
      position += window.length;
      return window;
    };
    return {
      read: async () => {
        giveBack();
        if (position >= end) return undefined;
        return live ? nextWindow() : this.inTurn(nextWindow);
      },
      close() {
        closed = true;
        giveBack();
      },
    };
  }
}

async function fill(window: Buffer, body: Body): Promise<void> {
  let length = 0;
  for await (const chunk of chunksOf(body)) {
    if (length + chunk.length > window.length) throw new Error('the peer sent too much');
    length += chunk.copy(window, length);
  }
  if (length < window.length) throw new Error('the peer sent too little');
}
