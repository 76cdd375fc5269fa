import { LRUCache } from 'lru-cache';
import { SingleFlight } from '../../../base/async/single-flight.ts';
import type { Contact } from '../../contact.ts';
import { PEER_IDLE_MS, PEERS_REMEMBERED } from '../../limits.ts';
import type { TransportCall } from '../../transport.ts';
import type { PeerReply } from '../../types.ts';
import type { PeerClient } from '../client.ts';
import { SilenceError } from '../link.ts';
import { UNPARK_METHOD } from '../messages.ts';
import { BrokenLinkError, SharedCaller, type SharedReply } from './caller.ts';

/** Makes calls over one shared link to each peer, and over `PeerClient`'s where that cannot be. */
export class SharingClient {
  private readonly callers = new Map<string, SharedCaller>();
  private readonly opening = new SingleFlight<SharedCaller | undefined>();
  /** Released agents. They are asked again now and then, as they may have been upgraded. */
  private readonly refusals = new LRUCache<string, true>({
    max: PEERS_REMEMBERED,
    ttl: PEER_IDLE_MS,
  });

  constructor(
    private readonly plain: PeerClient,
    private readonly onUnreachable: (peer: Contact) => void,
  ) {}

  call(peer: Contact, call: TransportCall): Promise<PeerReply> {
    const key = `${peer.id} ${peer.host} ${peer.port}`;
    const caller = this.callers.get(key);
    if (caller) return this.callOn(caller, peer, call);
    const opening = Promise.resolve(this.open(key, peer, call.giveUpAt));
    return opening.then((opened) => this.callOn(opened, peer, call));
  }

  private callOn(
    caller: SharedCaller | undefined,
    peer: Contact,
    call: TransportCall,
  ): Promise<PeerReply> {
    if (!caller?.hasRoom) return this.plain.call(peer, call);
    return caller.call(call).then(
      (reply) => (reply.ticket === undefined ? reply : this.withParkedBody(peer, call, reply)),
      (error: unknown) => {
        // The peer may have closed the link, or restarted, just as we used it.
        if (error instanceof BrokenLinkError) return this.plain.call(peer, call);
        if (error instanceof SilenceError) this.onUnreachable(peer);
        throw error;
      },
    );
  }

  private async withParkedBody(
    peer: Contact,
    call: TransportCall,
    reply: SharedReply,
  ): Promise<PeerReply> {
    // With no signal: to fetch the body and close it is what frees it at once.
    const { body } = await this.plain.call(peer, {
      method: UNPARK_METHOD,
      args: reply.ticket,
      giveUpAt: call.giveUpAt,
    });
    if (!body) throw new Error('the peer no longer has the body');
    return { value: reply.value, body };
  }

  private open(
    key: string,
    peer: Contact,
    giveUpAt: number,
  ): Promise<SharedCaller | undefined> | undefined {
    if (this.refusals.has(key)) return undefined;
    return this.opening.run(key, async () => {
      const link = await this.plain.linkToShare(peer, giveUpAt);
      if (!link) this.refusals.set(key, true);
      if (link?.isOpen)
        this.callers.set(key, new SharedCaller(link, () => this.callers.delete(key)));
      return this.callers.get(key);
    });
  }
}
