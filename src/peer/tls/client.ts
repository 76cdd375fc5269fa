import { type ConnectionOptions, connect, createSecureContext } from 'node:tls';
import * as v from 'valibot';
import type { BufferPool } from '../../base/bytes/buffer-pool.ts';
import { AddressWatch } from '../../base/net/address-watch.ts';
import type { Identity } from '../../identity/index.ts';
import type { Contact } from '../contact.ts';
import { LINK_BLOCK_BYTES, PEER_IDLE_LINKS, PEER_IDLE_MS, PEER_SILENCE_MS } from '../limits.ts';
import type { TransportCall } from '../transport.ts';
import type { PeerReply } from '../types.ts';
import { Frame, Link, type Received, SilenceError } from './link.ts';
import { decodeError, PEER_VERSION, replySchema, SHARE_METHOD, TLS_OPTIONS } from './messages.ts';
import { ReplyBody } from './reply-body.ts';

const addressOf = ({ host, port }: Contact): string => `${host} ${port}`;

interface IdleLink {
  address: string;
  since: number;
}

/** Makes calls one at a time on each link, and keeps links for the next. */
export class PeerClient {
  private readonly idle = new Map<Link, IdleLink>();
  private readonly open = new Set<Link>();
  private readonly addressWatch = new AddressWatch();
  private readonly tls: ConnectionOptions;
  /** Links copy what arrives at once, so all of them can receive into one buffer. */
  private readonly scratch = Buffer.allocUnsafeSlow(LINK_BLOCK_BYTES);
  private sweep: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(
    private readonly identity: Identity,
    private readonly ownPort: number,
    private readonly pool: BufferPool,
    private readonly onUnreachable: (peer: Contact) => void,
  ) {
    const psk = identity.keys.derive('peer');
    this.tls = {
      // An empty list of authorities spares loading the system's, which no PSK link consults.
      secureContext: createSecureContext({ ...TLS_OPTIONS, ca: [] }),
      pskCallback: () => ({ psk, identity: 'mashcache' }),
      checkServerIdentity: () => undefined,
    };
  }

  async call(peer: Contact, call: TransportCall): Promise<PeerReply> {
    const { frame, link } = await this.exchange(peer, call);
    return this.unpack(frame, link, peer);
  }

  /** A link for the caller to keep, if the peer agrees to share it. */
  async linkToShare(peer: Contact, giveUpAt: number): Promise<Link | undefined> {
    const { frame, link } = await this.exchange(peer, {
      method: SHARE_METHOD,
      args: null,
      giveUpAt,
    });
    if (frame.type === Frame.reply) return link;
    this.keepIdle(link, addressOf(peer));
    return undefined;
  }

  stop(): void {
    this.stopped = true;
    clearInterval(this.sweep);
    for (const link of this.open) link.abort();
  }

  private async exchange(
    peer: Contact,
    { method, args, giveUpAt, signal }: TransportCall,
  ): Promise<{ frame: Received; link: Link }> {
    const address = addressOf(peer);
    const from = { from: this.identity.id, port: this.ownPort };
    const message = { version: PEER_VERSION, method, args, to: peer.id, ...from };
    for (;;) {
      if (this.stopped) throw new Error('this agent is stopping');
      signal?.throwIfAborted();
      const reused = this.takeIdle(address);
      const link = reused ?? this.connect(peer);
      const hangUp = (): void => link.abort();
      signal?.addEventListener('abort', hangUp);
      let frame: Received;
      try {
        link.send(Frame.call, message);
        frame = await replyOn(link, giveUpAt);
      } catch (error) {
        link.close();
        signal?.throwIfAborted();
        // The peer may have closed a kept link, or restarted, just as we picked it up.
        if (reused && !(error instanceof SilenceError)) continue;
        this.onUnreachable(peer);
        throw error;
      } finally {
        signal?.removeEventListener('abort', hangUp);
      }
      return { frame, link };
    }
  }

  private unpack(frame: Received, link: Link, peer: Contact): PeerReply {
    const reuse = (): void => this.keepIdle(link, addressOf(peer));
    if (frame.type === Frame.error) {
      reuse();
      throw decodeError(frame.value);
    }
    const reply = v.safeParse(replySchema, frame.value);
    if (frame.type !== Frame.reply || !reply.success) {
      link.close();
      throw new Error('the peer sent no proper reply');
    }
    const { value, hasBody } = reply.output;
    if (hasBody) return { value, body: new ReplyBody(link, reuse, () => this.onUnreachable(peer)) };
    reuse();
    return { value };
  }

  private connect({ host, port }: Contact): Link {
    const link: Link = new Link(this.pool, (feed) => {
      const callback = (count: number): void => feed(this.scratch.subarray(0, count));
      const options = { ...this.tls, host, port, onread: { buffer: this.scratch, callback } };
      return this.addressWatch.watch(connect(options)).once('close', () => this.open.delete(link));
    });
    this.open.add(link);
    return link;
  }

  /** The one used last, so that those left over from a burst expire. */
  private takeIdle(address: string): Link | undefined {
    let newest: Link | undefined;
    for (const [link, idle] of this.idle)
      if (idle.address === address && link.isOpen) newest = link;
    if (newest) this.idle.delete(newest);
    return newest;
  }

  private keepIdle(link: Link, address: string): void {
    if (this.stopped) return void link.close();
    link.rest();
    this.idle.set(link, { address, since: performance.now() });
    if (this.idle.size > PEER_IDLE_LINKS) this.closeIdle();
    this.sweep ??= setInterval(() => this.closeIdle(), PEER_IDLE_MS / 2);
  }

  private closeIdle(): void {
    const unusedSince = performance.now() - PEER_IDLE_MS;
    for (const [link, { since }] of this.idle) {
      if (since > unusedSince && this.idle.size <= PEER_IDLE_LINKS) return;
      this.idle.delete(link);
      link.close();
    }
    clearInterval(this.sweep);
    this.sweep = undefined;
  }
}

async function replyOn(link: Link, giveUpAt: number): Promise<Received> {
  for (;;) {
    const frame = await link.receive(PEER_SILENCE_MS);
    if (frame.type !== Frame.waiting) return frame;
    if (performance.now() > giveUpAt) throw new SilenceError('the peer never replied');
  }
}
