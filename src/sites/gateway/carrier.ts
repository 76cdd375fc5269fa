import { randomBytes } from 'node:crypto';
import * as v from 'valibot';
import type { Signal } from '../../base/async/cancellation.ts';
import { BufferPool } from '../../base/bytes/buffer-pool.ts';
import { sha256Hex } from '../../base/bytes/sha256.ts';
import { messageOf, UserError } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import type { PeerReply } from '../../peer/index.ts';
import { LINE_BLOCK_BYTES } from '../limits.ts';
import {
  authorityOfSite,
  type Credentials,
  checkCertificate,
  siteIdOf,
} from '../link/certificate.ts';
import { SiteDialler } from '../link/dialler.ts';
import type { Invite } from '../link/invite.ts';
import type { Line } from '../link/line.ts';
import { type Admission, SiteListener } from '../link/listener.ts';
import { type Hello, Refusal, type Welcome } from '../link/wire.ts';
import { nameFrom } from '../names.ts';
import type { Asking, Friend, Friends, Topic } from '../types.ts';
import { CarriedLink, type LinkParts, opposite } from './carried-link.ts';
import type { KnownLink, Standing } from './known-link.ts';
import type { LinkBook } from './link-book.ts';

type Handler<Args = unknown, Value = unknown> = (
  args: Args,
  friend: string,
  signal: Signal,
) => PeerReply<Value> | Promise<PeerReply<Value>>;

/** A gateway and a deputy dial. Any agent that listens carries the links that come to it. */
export type Duty = 'gateway' | 'deputy' | 'none';

const REFUSALS: Partial<Record<Standing, string>> = {
  expired: 'the invite has expired; ask for a new one',
  dropped: 'the link was dropped there for sending wrong bytes; its admin can resume it',
  ended: 'the link has been ended',
};

/** The links that this agent carries. A friend can call only what has been given to `onAsk`. */
export class Carrier implements Friends {
  readonly siteId: string;
  readonly listener: SiteListener | undefined;
  /** By link id. They are in no log. */
  readonly shortcuts = new Map<string, KnownLink>();
  private readonly carried = new Map<string, CarriedLink>();
  private readonly handlers = new Map<string, Handler>();
  private readonly listeners: (() => void)[] = [];
  readonly lane = randomBytes(8).toString('hex');
  private readonly parts: LinkParts;
  private duty: Duty | 'stopped' = 'none';

  constructor(
    private readonly context: Context,
    private readonly book: LinkBook,
  ) {
    const pool = new BufferPool(LINE_BLOCK_BYTES);
    this.siteId = siteIdOf(authorityOfSite(context.identity.keys));
    this.parts = {
      context,
      book,
      dialler: new SiteDialler(context.config, pool),
      introduce: (link) => this.introduce(link),
      dispatch: async (link, topic, args, signal) => {
        const handler = this.handlers.get(topic);
        if (!handler) throw new UserError(`this site does not offer "${topic}"`);
        return handler(args, link.siteId ?? '', signal);
      },
      onChange: () => this.changed(),
    };
    this.listener =
      context.config.sites.listen &&
      new SiteListener(pool, {
        credentialsOf: (id) => this.known(id)?.credentials,
        admit: (id, line, hello) => this.admit(id, line, hello),
      });
    book.onChange(() => this.review());
  }

  links(): CarriedLink[] {
    return [...this.carried.values()];
  }

  list(): Friend[] {
    return this.links()
      .filter(
        ({ isUp, link, allowance }) =>
          isUp && !link.terms().closedFor && !allowance.theirs.closedFor,
      )
      .map((carried) => carried.describe())
      .filter(({ id }, index, all) => all.findIndex((friend) => friend.id === id) === index);
  }

  dialOthers(friendId: string): void {
    for (const carried of this.to(friendId)) void carried.dialOthers();
  }

  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  async ask<Args, Value>(
    friendId: string,
    topic: Topic<Args, Value>,
    args: Args,
    asking: Asking,
  ): Promise<PeerReply<Value>> {
    const carried = this.to(friendId).find(({ isUp }) => isUp);
    if (!carried) throw new Error('the link is down');
    return checked(topic, await carried.ask(topic.name, args, asking));
  }

  onAsk<Args, Value>(topic: Topic<Args, Value>, handler: Handler<Args, Value>): void {
    this.handlers.set(topic.name, (args, friend, signal) =>
      handler(v.parse(topic.args, args), friend, signal),
    );
  }

  noteLie(friendId: string, what: string): void {
    const links = [...this.book.all(), ...this.shortcuts.values()];
    for (const link of links.filter(
      (each) => each.siteId === friendId && each.standing === 'standing',
    )) {
      const reason = `${link.name} sent ${what}, so its link is dropped`;
      this.context.log.warn(reason);
      this.context.events.emit({ type: 'site-lied', reason, site: link.name });
      const lies = Math.max(link.note.lies, link.entry.forgiven ?? 0) + 1;
      void this.book.amend(link, { lies, lastLie: what });
    }
  }

  noteSaved(friendId: string, bytes: number): void {
    const link =
      this.book.all().find(({ siteId }) => siteId === friendId) ?? this.to(friendId)[0]?.link;
    if (link) this.book.use(link, bytes, 'savedBytes');
  }

  setDuty(duty: Duty): void {
    if (this.duty === duty || this.duty === 'stopped') return;
    // Friends were told which this agent is when it dialled, so it dials anew.
    for (const { link } of this.links()) if (isDialledForSite(link)) this.release(link.id);
    this.duty = duty;
    this.review();
  }

  /** Takes up an invite. Doing so again is harmless. Rejects with a UserError. */
  async greet(
    invite: Invite,
    credentials: Credentials,
    mayDial?: (ip: string) => boolean,
  ): Promise<void> {
    const { token, authority, addresses } = invite;
    const claim = { token, authority: credentials.authority, name: this.context.identity.name };
    const hello: Hello = { lane: this.lane, isDeputy: false, terms: {}, role: 'greeting', claim };
    const problems: string[] = [];
    for (const address of addresses) {
      try {
        const to = { address, credentials, authority, leastSerial: 0, mayDial };
        return (await this.parts.dialler.dial(to, hello)).line.close();
      } catch (error) {
        if (error instanceof Refusal) throw error;
        problems.push(messageOf(error));
      }
    }
    throw new UserError(`cannot link: ${problems.join('; ')}`);
  }

  /** Starts and ends links to match the book and this agent's duty. */
  review(): void {
    for (const carried of this.links()) {
      const { link } = carried;
      if (this.known(link.id) === link && link.standing === 'standing') carried.review();
      else this.release(link.id);
    }
    if (this.duty === 'stopped') return;
    for (const link of [
      ...(this.duty === 'none' ? [] : this.book.all()),
      ...this.shortcuts.values(),
    ]) {
      if (link.standing === 'standing' && link.entry.addresses.length > 0) this.carry(link);
    }
  }

  stop(): void {
    this.duty = 'stopped';
    this.listener?.stop();
    this.parts.dialler.stop();
    for (const id of this.carried.keys()) this.release(id);
  }

  known(id: string): KnownLink | undefined {
    return this.book.get(id) ?? this.shortcuts.get(id);
  }

  nameOf(siteId: string): string {
    return this.to(siteId)[0]?.link.name ?? siteId;
  }

  isLinkedTo(siteId: string): boolean {
    return [...this.book.all(), ...this.shortcuts.values()].some((link) => link.siteId === siteId);
  }

  private to(friendId: string): CarriedLink[] {
    return this.links().filter(({ link }) => link.siteId === friendId);
  }

  private carry(link: KnownLink): CarriedLink {
    const carried = this.carried.get(link.id) ?? new CarriedLink(link, this.parts);
    this.carried.set(link.id, carried);
    return carried;
  }

  private release(id: string): void {
    const carried = this.carried.get(id);
    this.carried.delete(id);
    carried?.close();
    this.changed();
  }

  private changed(): void {
    if (this.duty !== 'stopped') for (const listener of this.listeners) listener();
  }

  private introduce(link: KnownLink): Welcome {
    return { lane: this.lane, isDeputy: this.duty === 'deputy', terms: link.terms() };
  }

  private async admit(id: string, line: Line, hello: Hello): Promise<Admission> {
    const link = this.known(id);
    if (!link || link.entry.addresses.length > 0) throw new UserError('there is no such link');
    const { claim, role } = hello;
    const isInvited = claim && sha256Hex(claim.token) === link.entry.invite?.tokenSha256;
    const authority = link.authority ?? (isInvited ? claim.authority : undefined);
    const serial = authority && checkCertificate(line.certificate, id, authority);
    if (!authority || serial === undefined) {
      const isUsed = claim && link.authority;
      throw new UserError(
        isUsed ? 'another site has used that invite' : 'it has not admitted this site',
      );
    }
    if (serial < link.note.serial) throw new UserError('this key was retired by "mashcache rekey"');
    if (link.standing === 'invited' && claim) {
      await this.book.amend(link, { claim: { authority, name: nameFrom(claim.name) } });
    }
    if (link.standing !== 'standing' || this.duty === 'stopped') {
      throw new UserError(REFUSALS[link.standing] ?? 'the link is not ready');
    }
    const take = (): void => {
      if (role === 'greeting' || this.duty === 'stopped') return void line.end();
      const carried = this.carry(link);
      if (hello.isFirst) carried.closeLane(hello.lane);
      carried.attach({ line, welcome: hello, serial }, opposite(role));
    };
    return { welcome: this.introduce(link), take };
  }
}

const isDialledForSite = ({ entry, introduced }: KnownLink): boolean =>
  entry.addresses.length > 0 && !introduced;

/** Closes the body of a reply that is malformed. */
export function checked<Args, Value>(
  topic: Topic<Args, Value>,
  { value, body }: PeerReply,
): PeerReply<Value> {
  const parsed = v.safeParse(topic.value, value);
  if (parsed.success) return { value: parsed.output, body };
  body?.close();
  throw new Error(`the other site's reply to "${topic.name}" is malformed`);
}
