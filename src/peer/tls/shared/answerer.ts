import { Cancellation } from '../../../base/async/cancellation.ts';
import { type Body, bodyOf } from '../../../base/bytes/body.ts';
import {
  PEER_IDLE_MS,
  PEER_SIGNAL_MS,
  SHARED_BACKLOG_BYTES,
  SHARED_BODY_BYTES,
  SHARED_CALLS,
} from '../../limits.ts';
import type { PeerReply } from '../../types.ts';
import type { Link } from '../link.ts';
import { encodeError } from '../messages.ts';
import { SharedFrame, SharedLink } from './frames.ts';
export interface Answering {
  dispatch(method: string, args: unknown, call: Cancellation): Promise<PeerReply>;
  /** Keeps a body for its caller to fetch, and returns the ticket. */
  park(body: Body, call: Cancellation): number;
  /** False under a cap on the upload rate, which only links of their own keep to. */
  sendsBodies: boolean;
}

/** The answering end of a shared link. Only small bodies go by it, so no reader can hold it up. */
export class SharedAnswerer {
  private readonly link: SharedLink;
  private readonly calls = new Map<number, Cancellation>();
  private signalling: NodeJS.Timeout | undefined;

  constructor(
    link: Link,
    private readonly answering: Answering,
  ) {
    this.link = new SharedLink(link, (type, call, value) => this.receive(type, call, value));
    const { socket } = this.link;
    // Longer than callers keep a link, so that they are the ones to close it.
    socket.setTimeout(2 * PEER_IDLE_MS, () => socket.destroy());
    socket.once('close', () => {
      for (const call of this.calls.values()) call.cancel();
      this.calls.clear();
    });
  }

  private receive(type: number, call: number, value: unknown): void {
    if (type === SharedFrame.cancel) {
      this.calls.get(call)?.cancel();
      this.calls.delete(call);
    } else if (type === SharedFrame.call) {
      if (!Array.isArray(value) || this.calls.size >= SHARED_CALLS)
        throw new Error('no proper call');
      void this.answer(call, String(value[0]), value[1]);
    }
  }

  private async answer(call: number, method: string, args: unknown): Promise<void> {
    const cancellation = new Cancellation();
    this.calls.set(call, cancellation);
    this.signalling ??= setInterval(() => this.signal(), PEER_SIGNAL_MS).unref();
    try {
      const reply = await this.answering.dispatch(method, args, cancellation);
      if (this.calls.has(call)) this.reply(call, reply, cancellation);
      else reply.body?.close();
    } catch (error) {
      this.link.send(SharedFrame.error, call, encodeError(error));
    }
    this.calls.delete(call);
  }

  private reply(call: number, { value, body, bytes }: PeerReply, cancellation: Cancellation): void {
    const { link, answering } = this;
    const hasRoom = answering.sendsBodies && link.socket.writableLength < SHARED_BACKLOG_BYTES;
    const rides = bytes && hasRoom && bytes.length <= SHARED_BODY_BYTES;
    const apart = bytes && !rides ? bodyOf(bytes) : body;
    if (apart) link.send(SharedFrame.parked, call, [answering.park(apart, cancellation), value]);
    else link.send(bytes ? SharedFrame.replyWithBody : SharedFrame.reply, call, value, bytes);
  }

  private signal(): void {
    if (this.calls.size === 0) {
      clearInterval(this.signalling);
      this.signalling = undefined;
    } else if (this.link.socket.writableLength === 0) this.link.send(SharedFrame.waiting, 0);
  }
}
