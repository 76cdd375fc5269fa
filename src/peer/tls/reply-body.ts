import type { Body } from '../../base/bytes/body.ts';
import { LINK_DRAIN_BYTES, PEER_SIGNAL_MS, PEER_SILENCE_MS } from '../limits.ts';
import { Frame, type Link } from './link.ts';
import { decodeError } from './messages.ts';

/** The body of a reply. Once it has been read to its end, its link can carry another call. */
export class ReplyBody implements Body {
  private state: 'open' | 'ended' | 'closed' = 'open';
  private reading = false;

  constructor(
    private readonly link: Link,
    private readonly reuse: () => void,
    private readonly onBroken: () => void,
  ) {}

  async read(): Promise<Buffer | undefined> {
    if (this.state === 'ended') return undefined;
    if (this.state === 'closed') throw new Error('the body is closed');
    this.reading = true;
    try {
      for (;;) {
        const frame = await this.link.receive(PEER_SILENCE_MS).catch((error: unknown) => {
          if (this.state === 'open') this.onBroken();
          throw error;
        });
        if (frame.chunk) return frame.chunk;
        if (frame.type === Frame.error) throw decodeError(frame.value);
        if (frame.type === Frame.end) break;
      }
    } catch (error) {
      this.state = 'closed';
      this.link.close();
      throw error;
    } finally {
      this.reading = false;
    }
    this.state = 'ended';
    this.reuse();
    return undefined;
  }

  close(): void {
    if (this.state !== 'open') return;
    this.state = 'closed';
    if (this.reading) this.link.abort();
    else this.drain().catch(() => this.link.close());
  }

  private async drain(): Promise<void> {
    for (let skipped = 0; skipped <= LINK_DRAIN_BYTES; ) {
      const frame = await this.link.receive(PEER_SIGNAL_MS);
      if (frame.type === Frame.end) return this.reuse();
      if (!frame.chunk) break;
      skipped += frame.chunk.length;
    }
    this.link.close();
  }
}
