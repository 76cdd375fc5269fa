import * as v from 'valibot';
import { BufferPool } from '../base/buffer-pool.ts';
import { within } from '../base/deadline.ts';
import type { Stoppable } from '../base/stoppable.ts';
import type { Context } from '../context.ts';
import { PeerClient } from './client.ts';
import type { Contact } from './contact.ts';
import { PeerHealth } from './health.ts';
import { LINK_BLOCK_BYTES, PEER_SILENCE_MS } from './limits.ts';
import { type Dispatch, PeerServer } from './server.ts';
import type { PeerReply, Peers } from './types.ts';

type Handler = (args: unknown, caller: Contact) => PeerReply | Promise<PeerReply>;

export async function startPeers(context: Context): Promise<Peers & Stoppable> {
  const handlers = new Map<string, Handler>([['ping', () => ({ value: true })]]);
  const dispatch: Dispatch = async (method, args, caller) => {
    const handler = handlers.get(method);
    if (!handler) throw new Error(`${context.identity.name} does not offer "${method}"`);
    return handler(args, caller);
  };
  const pool = new BufferPool(LINK_BLOCK_BYTES);
  const server = new PeerServer(context, pool, dispatch);
  const port = await server.listen();

  const health = new PeerHealth(context, (peer) => {
    callRemote(peer, 'ping', null, PEER_SILENCE_MS).catch(() => undefined);
  });
  const client = new PeerClient(context.identity, port, pool, (peer) => health.noteLost(peer));

  const callRemote = async (
    peer: Contact,
    method: string,
    args: unknown,
    deadlineMs: number,
  ): Promise<PeerReply> => {
    // A late call runs on for a while, which is how a hung peer is told from a slow one.
    const giveUpAt = performance.now() + deadlineMs + PEER_SILENCE_MS;
    const pending = client.call(peer, method, args, giveUpAt);
    const reply = await within(deadlineMs, pending);
    if (!reply) {
      pending.then((late) => late.body?.close()).catch(() => undefined);
      throw new Error(`no reply from ${peer.host} within ${deadlineMs} ms`);
    }
    health.noteReply(peer.id);
    return reply;
  };

  return {
    port,
    health,
    handle(method, handler) {
      handlers.set(method.name, (args, caller) => handler(v.parse(method.args, args), caller));
    },
    async call(peer, method, args, deadlineMs) {
      const { value, body } = await (peer.id === context.identity.id
        ? dispatch(method.name, args, peer)
        : callRemote(peer, method.name, args, deadlineMs));
      const parsed = v.safeParse(method.value, value);
      if (parsed.success) return { value: parsed.output, body };
      body?.close();
      throw new Error(`a malformed reply to "${method.name}": ${parsed.issues[0].message}`);
    },
    async stop() {
      client.stop();
      server.stop();
    },
  };
}
