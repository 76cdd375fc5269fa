import type { Signal } from '../../../base/async/cancellation.ts';
import { PEER_IDLE_MS, PEER_SIGNAL_MS, PEER_SILENCE_MS, SHARED_CALLS } from '../../limits.ts';
import type { TransportCall } from '../../transport.ts';
import type { PeerReply } from '../../types.ts';
import { type Link, SilenceError } from '../link.ts';
import { decodeError } from '../messages.ts';
import { type Frame, SharedFrame } from './frames.ts';
import { SharedLink } from './shared-link.ts';

/** With a `ticket`, the body is to be fetched on a link of its own. */
export type SharedReply = PeerReply & { ticket?: unknown };

interface Pending {
  resolve(reply: SharedReply): void;
  reject(error: unknown): void;
  giveUpAt: number;
  signal: Signal | undefined;
  cancel(): void;
}

/** The link failed, as opposed to one call on it. */
export class BrokenLinkError extends Error {}

/** The calling end of a shared link. */
export class SharedCaller {
  private readonly link: SharedLink;
  private readonly pending = new Map<number, Pending>();
  private lastCall = 0;
  private watch: NodeJS.Timeout | undefined;
  private silentMs = 0;

  constructor(link: Link, onClose: () => void) {
    this.link = new SharedLink(link, (frame) => this.receive(frame));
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

  call({ method, args, isPlain, giveUpAt, signal }: TransportCall): Promise<SharedReply> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      this.lastCall = (this.lastCall + 1) >>> 0;
      const call = this.lastCall;
      const value = [method, args];
      this.link.send({ type: SharedFrame.call, call, value, isPlain, body: undefined });
      this.watch ??= setInterval(() => this.check(), PEER_SIGNAL_MS);
      const cancel = (): void => this.giveUp(call, signal?.reason);
      signal?.addEventListener('abort', cancel);
      this.pending.set(call, { resolve, reject, giveUpAt, signal, cancel });
    });
  }

  private receive({ type, call, value, body, release }: Frame): void {
    const pending = type === SharedFrame.waiting ? undefined : this.pending.get(call);
    if (!pending) {
      // It crossed the cancel. Others may be waiting for what the body holds, such as a download.
      if (type === SharedFrame.parked && Array.isArray(value))
        this.link.send({ type: SharedFrame.cancel, call, value: value[0] });
      return;
    }
    if (type === SharedFrame.reply) pending.resolve({ value });
    else if (type === SharedFrame.replyWithBody) pending.resolve({ value, bytes: body, release });
    else if (type === SharedFrame.error) pending.reject(decodeError(value));
    else if (type === SharedFrame.parked && Array.isArray(value))
      pending.resolve({ ticket: value[0], value: value[1] });
    else throw new Error('the peer sent no proper reply');
    this.forget(call, pending);
  }

  private forget(call: number, { signal, cancel }: Pending): void {
    this.pending.delete(call);
    signal?.removeEventListener('abort', cancel);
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
    const pending = this.pending.get(call);
    if (!pending) return;
    pending.reject(reason);
    this.forget(call, pending);
    this.link.send({ type: SharedFrame.cancel, call });
  }

  private failAll(error: Error): void {
    for (const [call, pending] of this.pending) {
      pending.reject(error);
      this.forget(call, pending);
    }
    this.stopWatching();
  }

  private stopWatching(): void {
    clearInterval(this.watch);
    this.watch = undefined;
  }
}
