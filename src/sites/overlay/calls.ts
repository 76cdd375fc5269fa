import * as v from 'valibot';
import { TokenBucket } from '../../base/async/token-bucket.ts';
import {
  FRIEND_CALLS_BURST,
  FRIEND_CALLS_PER_SECOND,
  FRIEND_OPEN_CALLS,
  ROUTE_HOPS,
} from './limits.ts';
import { type ArgsOf, CALLS, type Call, envelope, type ReplyOf, WIRE_VERSION } from './messages.ts';
import type { Host, Reply, SiteId } from './types.ts';

type Handler<Name extends Call> = (
  args: ArgsOf<Name>,
  from: SiteId,
) => Promise<Reply<ReplyOf<Name>>>;

/** The gate between the overlay and its friends: whatever passes is checked and counted. */
export class Calls {
  private readonly handlers = new Map<Call, (args: unknown, from: SiteId) => Promise<Reply>>();
  private readonly callers = new Map<SiteId, { rate: TokenBucket; open: number }>();

  constructor(private readonly host: Host) {}

  on<Name extends Call>(
    call: Name,
    handler: (args: ArgsOf<Name>, from: SiteId) => ReplyOf<Name> | Promise<ReplyOf<Name>>,
  ): void {
    this.onStream(call, async (args, from) => ({ value: await handler(args, from) }));
  }

  /** A routed call reaches its handler with the sender at the end of its trail. */
  onStream<Name extends Call>(call: Name, handler: Handler<Name>): void {
    this.handlers.set(call, (plain, from) => {
      const args = v.parse(CALLS[call].args, plain);
      if ('trail' in args) {
        args.trail.push(from);
        if (args.trail.includes(this.host.self)) throw new Error('the route has a loop');
        if (args.trail.length + args.route.length > ROUTE_HOPS) {
          throw new Error(`the route is longer than ${ROUTE_HOPS} hops`);
        }
      }
      return handler(args as ArgsOf<Name>, from);
    });
  }

  /** Rejects a message that is malformed or past a limit. */
  async receive(from: SiteId, message: unknown): Promise<Reply> {
    const caller = this.callers.get(from) ?? {
      rate: new TokenBucket(FRIEND_CALLS_PER_SECOND, FRIEND_CALLS_BURST),
      open: 0,
    };
    this.callers.set(from, caller);
    if (!caller.rate.take(1, this.host.now())) {
      throw new Error(`more than ${FRIEND_CALLS_PER_SECOND} calls a second`);
    }
    if (caller.open >= FRIEND_OPEN_CALLS) throw new Error(`${FRIEND_OPEN_CALLS} calls are open`);
    const { call, args } = v.parse(envelope, message);
    const handler = this.handlers.get(call);
    if (!handler) throw new Error(`this gateway does not answer ${call}`);
    caller.open++;
    try {
      return await handler(args, from);
    } finally {
      caller.open--;
    }
  }

  /** Undefined if the friend is away, refuses or talks nonsense. */
  async ask<Name extends Call>(
    friend: SiteId,
    call: Name,
    args: ArgsOf<Name>,
  ): Promise<ReplyOf<Name> | undefined> {
    const reply = await this.askStream(friend, call, args);
    reply?.body?.close();
    return reply?.value;
  }

  async askStream<Name extends Call>(
    friend: SiteId,
    call: Name,
    args: ArgsOf<Name>,
    lane?: string,
  ): Promise<Reply<ReplyOf<Name>> | undefined> {
    let reply: Reply | undefined;
    try {
      reply = await this.host.send(friend, { version: WIRE_VERSION, call, args }, lane);
      return { value: v.parse(CALLS[call].reply, reply.value) as ReplyOf<Name>, body: reply.body };
    } catch {
      reply?.body?.close();
      return undefined;
    }
  }

  /** Sends a routed call one hop along its route. */
  async forward<Name extends 'check' | 'advertise' | 'offer' | 'introduce'>(
    call: Name,
    args: ArgsOf<Name>,
  ): Promise<ReplyOf<Name> | undefined> {
    const [next, ...route] = args.route;
    return next === undefined ? undefined : this.ask(next, call, { ...args, route });
  }

  forgetAllBut(isFriend: (site: SiteId) => boolean): void {
    for (const site of this.callers.keys()) if (!isFriend(site)) this.callers.delete(site);
  }
}
