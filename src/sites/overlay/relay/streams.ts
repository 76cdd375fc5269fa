import type { Body } from '../../../base/bytes/body.ts';
import { FRIEND_STREAMS, STREAM_IDLE_MS, STREAMS } from '../limits.ts';
import type { Host, SiteId } from '../types.ts';

interface Stream {
  friend: SiteId;
  movedAt: number;
  body?: Body;
}

/** A place among the transfers. It is given up by `release`, or when the body is closed. */
export interface Slot {
  carry(body: Body, onBytes: (bytes: number) => void): Body;
  release(): void;
}

/** The transfers that this gateway is sending to friends. */
export class Streams {
  private readonly open = new Set<Stream>();

  constructor(private readonly host: Pick<Host, 'now'>) {}

  /** Throws past a limit. */
  admit(friend: SiteId): Slot {
    if (this.open.size >= STREAMS) throw new Error(`${STREAMS} transfers are under way`);
    if ([...this.open].filter((stream) => stream.friend === friend).length >= FRIEND_STREAMS) {
      throw new Error(`${FRIEND_STREAMS} transfers to this friend are under way`);
    }
    const stream: Stream = { friend, movedAt: this.host.now() };
    this.open.add(stream);
    const release = (): void => this.end(stream);
    return {
      release,
      carry: (body, onBytes) => {
        stream.body = body;
        const read = async (): Promise<Buffer | undefined> => {
          if (!this.open.has(stream)) throw new Error('the transfer was ended');
          const chunk = await body.read();
          stream.movedAt = this.host.now();
          if (chunk) onBytes(chunk.length);
          return chunk;
        };
        return { read, close: release };
      },
    };
  }

  endIdle(): void {
    for (const stream of this.open) {
      if (this.host.now() - stream.movedAt > STREAM_IDLE_MS) this.end(stream);
    }
  }

  private end(stream: Stream): void {
    this.open.delete(stream);
    stream.body?.close();
  }
}

/** Fails unless the body has just the bytes that its sender announced. */
export function exactly(bytes: number, body: Body): Body {
  let left = bytes;
  return {
    async read() {
      const chunk = await body.read();
      left -= chunk?.length ?? 0;
      if (chunk ? left < 0 : left > 0) throw new Error('a friend sent another length than it said');
      return chunk;
    },
    close: () => body.close(),
  };
}
