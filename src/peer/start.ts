import * as v from 'valibot';
import type { Signal } from '../base/async/cancellation.ts';
import { within } from '../base/async/deadline.ts';
import type { Stoppable } from '../base/async/stoppable.ts';
import { bodyOf } from '../base/bytes/body.ts';
import type { Context } from '../context.ts';
import type { Contact } from './contact.ts';
import { PeerHealth } from './health.ts';
import { PEER_SILENCE_MS } from './limits.ts';
import { openTlsTransport } from './tls/open.ts';
import type { Dispatch, OpenTransport } from './transport.ts';
import type { IncomingCall, PeerReply, Peers } from './types.ts';

type Handler = (
  args: unknown,
  caller: Contact,
  call: IncomingCall,
) => PeerReply | Promise<PeerReply>;

export async function startPeers(
  context: Context,
  openTransport: OpenTransport = openTlsTransport,
): Promise<Peers & Stoppable> {
  const handlers = new Map<string, Handler>([['ping', () => ({ value: true })]]);
  const dispatch: Dispatch = async (method, args, caller, call) => {
    const handler = handlers.get(method);
    if (!handler) throw new Error(`${context.identity.name} does not offer "${method}"`);
    return handler(args, caller, call);
  };
  const health = new PeerHealth(context, (peer) => {
    callRemote(peer, 'ping', null, PEER_SILENCE_MS).catch(() => undefined);
  });
  const transport = await openTransport(context, {
    dispatch,
    onUnreachable: (peer) => health.noteLost(peer),
  });

  async function callRemote(
    peer: Contact,
    method: string,
    args: unknown,
    deadlineMs: number,
    signal?: Signal,
  ): Promise<PeerReply> {
    // A late call runs on for a while, which is how a hung peer is told from a slow one.
    const giveUpAt = performance.now() + deadlineMs + PEER_SILENCE_MS;
    const pending = transport.call(peer, { method, args, giveUpAt, signal });
    const reply = await within(deadlineMs, pending);
    if (!reply) {
      pending.then((late) => late.body?.close()).catch(() => undefined);
      throw new Error(`no reply from ${peer.host} within ${deadlineMs} ms`);
    }
    health.noteReply(peer.id);
    return reply;
  }

  return {
    port: transport.port,
    health,
    handle(method, handler) {
      handlers.set(method.name, (args, caller, call) =>
        handler(v.parse(method.args, args), caller, call),
      );
    },
    async call(peer, method, args, deadlineMs, signal) {
      const { value, body, bytes } = await (peer.id === context.identity.id
        ? dispatch(method.name, args, peer, { signal })
        : callRemote(peer, method.name, args, deadlineMs, signal));
      const parsed = v.safeParse(method.value, value);
      if (parsed.success)
        return { value: parsed.output, body: bytes ? bodyOf(bytes) : body, bytes };
      body?.close();
      throw new Error(`a malformed reply to "${method.name}": ${parsed.issues[0].message}`);
    },
    stop: () => transport.stop(),
  };
}
