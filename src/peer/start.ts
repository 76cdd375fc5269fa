import * as v from 'valibot';
import type { Signal } from '../base/async/cancellation.ts';
import type { Soon } from '../base/async/soon.ts';
import type { Stoppable } from '../base/async/stoppable.ts';
import { bodyOf } from '../base/bytes/body.ts';
import { messageOf } from '../base/errors.ts';
import { parseQuickly } from '../base/formats/quick-check.ts';
import type { Context } from '../context.ts';
import type { Contact } from './contact.ts';
import { PeerHealth } from './health.ts';
import { PEER_SILENCE_MS } from './limits.ts';
import { openTlsTransport } from './tls/open.ts';
import type { Dispatch, OpenTransport } from './transport.ts';
import type { IncomingCall, PeerMethod, PeerReply, Peers } from './types.ts';

type Handler = (args: unknown, caller: Contact, call: IncomingCall) => Soon<PeerReply>;

const PING = { name: 'ping', args: v.null(), value: v.unknown() };

export async function startPeers(
  context: Context,
  openTransport: OpenTransport = openTlsTransport,
): Promise<Peers & Stoppable> {
  const handlers = new Map<string, Handler>([[PING.name, () => ({ value: true })]]);
  const dispatch: Dispatch = (method, args, caller, call) => {
    const handler = handlers.get(method);
    if (!handler) throw new Error(`${context.identity.name} does not offer "${method}"`);
    return handler(args, caller, call);
  };
  const health = new PeerHealth(context, (peer) => {
    callRemote(peer, PING, null, PEER_SILENCE_MS).catch(() => undefined);
  });
  const transport = await openTransport(context, {
    dispatch,
    onUnreachable: (peer) => health.noteLost(peer),
  });

  function callRemote<Args, Value>(
    peer: Contact,
    method: PeerMethod<Args, Value>,
    args: Args,
    deadlineMs: number,
    signal?: Signal,
  ): Promise<PeerReply<Value>> {
    const { promise, resolve, reject } = Promise.withResolvers<PeerReply<Value>>();
    let isLate = false;
    const timer = setTimeout(() => {
      isLate = true;
      reject(new Error(`no reply from ${peer.host} within ${deadlineMs} ms`));
    }, deadlineMs);
    const fail = (error: unknown): void => {
      clearTimeout(timer);
      reject(error);
    };
    const take = (reply: PeerReply): void => {
      if (isLate) return void reply.body?.close();
      clearTimeout(timer);
      health.noteReply(peer.id);
      try {
        resolve(checked(method, reply));
      } catch (error) {
        reject(error);
      }
    };
    // A late call runs on for a while, which is how a hung peer is told from a slow one.
    const giveUpAt = performance.now() + deadlineMs + PEER_SILENCE_MS;
    const { name, isPlain } = method;
    transport.call(peer, { method: name, args, isPlain, giveUpAt, signal }).then(take, fail);
    return promise;
  }

  return {
    port: transport.port,
    health,
    handle(method, handler) {
      handlers.set(method.name, (args, caller, call) =>
        handler(parseQuickly(method.args, args), caller, call),
      );
    },
    call(peer, method, args, deadlineMs, signal) {
      if (peer.id !== context.identity.id)
        return callRemote(peer, method, args, deadlineMs, signal);
      const answer = Promise.try(dispatch, method.name, args, peer, { signal });
      return answer.then((reply) => checked(method, reply));
    },
    stop: () => transport.stop(),
  };
}

function checked<Value>(
  method: Pick<PeerMethod<unknown, Value>, 'name' | 'value'>,
  { value, body, bytes, release }: PeerReply,
): PeerReply<Value> {
  try {
    const parsed = parseQuickly(method.value, value);
    return { value: parsed, body: bytes ? bodyOf(bytes) : body, bytes, release };
  } catch (error) {
    body?.close();
    throw new Error(`a malformed reply to "${method.name}": ${messageOf(error)}`);
  }
}
