import { garbageCounter } from '../../../base/bytes/garbage.ts';
import { PEER_IDLE_MS, PEER_SIGNAL_MS, PEER_SILENCE_MS, SHARED_CALLS } from '../../limits.ts';
import type { TransportCall } from '../../transport.ts';
import type { PeerReply } from '../../types.ts';
import { type Link, SilenceError } from '../link.ts';
import { decodeError } from '../messages.ts';
import { SharedFrame, SharedLink } from './frames.ts';
/** With a `ticket`, the body is to be fetched on a link of its own. */
export type SharedReply = PeerReply & { ticket?: unknown };

interface Pending {
  resolve(reply: SharedReply): void;
  reject(error: unknown): void;
  giveUpAt: number;
}

/** The link failed, as opposed to one call on it. */
export class BrokenLinkError extends Error {}

/** The calling end of a shared link. */
export class SharedCaller {
  private readonly link: SharedLink;
  private readonly pending = new Map<number, Pending>();
  private readonly countGarbage = garbageCounter();
  private lastCall = 0;
  private watch: NodeJS.Timeout | undefined;
  private silentMs = 0;

  constructor(link: Link, onClose: () => void) {
    this.link = new SharedLink(link, (type, call, value, body) =>
      this.receive(type, call, value, body),
    );
    const { socket } = this.link;
    socket.setTimeout(PEER_IDLE_MS, () => socket.destroy());
    socket.once('close', () => {
      onClose();
      this.failAll(new BrokenLinkError('the link closed'));
    });
  }

  get hasRoom(): boolean {
    return this.pending.size < SHARED_CALLS && !this.link.socket.destroyed;
  }

  async call({ method, args, giveUpAt, signal }: TransportCall): Promise<SharedReply> {
    signal?.throwIfAborted();
    this.lastCall = (this.lastCall + 1) >>> 0;
    const call = this.lastCall;
    this.link.send(SharedFrame.call, call, [method, args]);
    this.watch ??= setInterval(() => this.check(), PEER_SIGNAL_MS);
    const cancel = (): void => this.giveUp(call, signal?.reason);
    signal?.addEventListener('abort', cancel);
    try {
      return await new Promise((resolve, reject) =>
        this.pending.set(call, { resolve, reject, giveUpAt }),
      );
    } finally {
      signal?.removeEventListener('abort', cancel);
    }
  }

  private receive(type: number, call: number, value: unknown, bytes: Buffer): void {
    const pending = type === SharedFrame.waiting ? undefined : this.pending.get(call);
    if (!pending) return;
    this.countGarbage(bytes.length);
    if (type === SharedFrame.reply) pending.resolve({ value });
    else if (type === SharedFrame.replyWithBody) pending.resolve({ value, bytes });
    else if (type === SharedFrame.error) pending.reject(decodeError(value));
    else if (type === SharedFrame.parked && Array.isArray(value))
      pending.resolve({ ticket: value[0], value: value[1] });
    else throw new Error('the peer sent no proper reply');
    this.pending.delete(call);
  }

  /** Silence is counted in checks, so that a stall of this process is not held against the peer. */
  private check(): void {
    const { link, pending } = this;
    this.silentMs = link.hasHeard || pending.size === 0 ? 0 : this.silentMs + PEER_SIGNAL_MS;
    link.hasHeard = false;
    if (this.silentMs >= PEER_SILENCE_MS) {
      this.failAll(new SilenceError(`silent for ${PEER_SILENCE_MS} ms`));
      link.socket.destroy();
    }
    for (const [call, { giveUpAt }] of pending) {
      if (performance.now() > giveUpAt)
        this.giveUp(call, new SilenceError('the peer never replied'));
    }
    if (pending.size === 0) this.stopWatching();
  }

  private giveUp(call: number, reason: unknown): void {
    this.pending.get(call)?.reject(reason);
    if (this.pending.delete(call)) this.link.send(SharedFrame.cancel, call);
  }

  private failAll(error: Error): void {
    for (const { reject } of this.pending.values()) reject(error);
    this.pending.clear();
    this.stopWatching();
  }

  private stopWatching(): void {
    clearInterval(this.watch);
    this.watch = undefined;
  }
}
