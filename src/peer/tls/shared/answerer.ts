import { Cancellation } from '../../../base/async/cancellation.ts';
import type { Soon } from '../../../base/async/soon.ts';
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
import { type Frame, SharedFrame } from './frames.ts';
import { SharedLink } from './shared-link.ts';

export interface Answering {
  dispatch(method: string, args: unknown, call: Cancellation): Soon<PeerReply>;
  /** Keeps a body for its caller to fetch, and returns the ticket. */
  park(body: Body, call: Cancellation): number;
  abandon(ticket: unknown): void;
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
    this.link = new SharedLink(link, (frame) => this.receive(frame));
    const { socket } = this.link;
    // Longer than callers keep a link, so that they are the ones to close it.
    socket.setTimeout(2 * PEER_IDLE_MS, () => socket.destroy());
    socket.once('close', () => {
      for (const call of this.calls.values()) call.cancel();
      this.calls.clear();
    });
  }

  private receive({ type, call, value, isPlain }: Frame): void {
    if (type === SharedFrame.cancel) {
      this.calls.get(call)?.cancel();
      this.calls.delete(call);
      if (value !== undefined) this.answering.abandon(value);
    } else if (type === SharedFrame.call) {
      if (!Array.isArray(value) || this.calls.size >= SHARED_CALLS)
        throw new Error('no proper call');
      this.answer(call, String(value[0]), value[1], isPlain);
    }
  }

  private answer(call: number, method: string, args: unknown, isPlain?: boolean): void {
    const cancellation = new Cancellation();
    try {
      const reply = this.answering.dispatch(method, args, cancellation);
      if (reply instanceof Promise) this.replyLater(call, reply, cancellation, isPlain);
      else this.reply(call, reply, cancellation, isPlain);
    } catch (error) {
      this.fail(call, error);
    }
  }

  private replyLater(
    call: number,
    coming: Promise<PeerReply>,
    cancellation: Cancellation,
    isPlain?: boolean,
  ): void {
    this.calls.set(call, cancellation);
    this.signalling ??= setInterval(() => this.signal(), PEER_SIGNAL_MS).unref();
    coming
      .then((reply) => {
        if (this.calls.delete(call)) this.reply(call, reply, cancellation, isPlain);
        else reply.body?.close();
      })
      .catch((error: unknown) => this.fail(call, error));
  }

  private reply(
    call: number,
    { value, body, bytes, release }: PeerReply,
    cancellation: Cancellation,
    isPlain?: boolean,
  ): void {
    const { link, answering } = this;
    const hasRoom = answering.sendsBodies && link.unsentBytes < SHARED_BACKLOG_BYTES;
    const rides = bytes && hasRoom && bytes.length <= SHARED_BODY_BYTES;
    const apart = bytes && !rides ? bodyOf(bytes) : body;
    if (apart) {
      const parked = [answering.park(apart, cancellation), value];
      link.send({ type: SharedFrame.parked, call, value: parked, isPlain, body: undefined });
      return;
    }
    const type = bytes ? SharedFrame.replyWithBody : SharedFrame.reply;
    link.send({ type, call, value, isPlain, body: bytes });
    release?.();
  }

  private fail(call: number, error: unknown): void {
    this.calls.delete(call);
    this.link.send({ type: SharedFrame.error, call, value: encodeError(error) });
  }

  private signal(): void {
    if (this.calls.size === 0) {
      clearInterval(this.signalling);
      this.signalling = undefined;
    } else if (this.link.unsentBytes === 0) this.link.send({ type: SharedFrame.waiting, call: 0 });
  }
}
