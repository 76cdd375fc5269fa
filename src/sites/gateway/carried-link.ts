import * as v from 'valibot';
import { BackgroundTask } from '../../base/async/background-task.ts';
import type { Signal } from '../../base/async/cancellation.ts';
import { bodyOf, chunksOf } from '../../base/bytes/body.ts';
import { messageOf, UserError } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import type { PeerReply } from '../../peer/index.ts';
import {
  LANES_MAX,
  PROBE_BYTES,
  PROBE_QUOTA_SHARE,
  REDIAL_MS,
  SILENCE_MS,
  UNMEASURED_BYTES_PER_SECOND,
} from '../limits.ts';
import type { Dialled, SiteDialler } from '../link/dialler.ts';
import type { Line } from '../link/line.ts';
import { type Role, Session, type SessionOwner } from '../link/session.ts';
import { Speed } from '../link/speed.ts';
import { GOODBYE, PING, PROBE, type Terms, type Welcome } from '../link/wire.ts';
import type { Asking, Friend } from '../types.ts';
import { Allowance } from './allowance.ts';
import type { KnownLink } from './known-link.ts';
import type { LinkBook } from './link-book.ts';

export interface LinkParts {
  context: Context;
  book: Pick<LinkBook, 'use' | 'amend'>;
  dialler: SiteDialler;
  introduce(link: KnownLink): Welcome;
  dispatch(link: KnownLink, topic: string, args: unknown, signal: Signal): Promise<PeerReply>;
  onChange(): void;
}

export const opposite = (role: Role): Role => (role === 'asking' ? 'answering' : 'asking');

/** One link at an agent that carries it. */
export class CarriedLink {
  readonly allowance: Allowance;
  /** Why the last attempt to dial failed. */
  problem: string | undefined;
  private readonly speed = new Speed();
  private readonly sessions = new Map<string, { session: Session; serial: number }>();
  private readonly dialling: BackgroundTask;
  private pauseMs = REDIAL_MS.first;
  private told: Terms = {};
  private wasUp = false;
  private isClosed = false;

  constructor(
    readonly link: KnownLink,
    private readonly parts: LinkParts,
  ) {
    this.allowance = new Allowance(link, parts.book);
    this.dialling = new BackgroundTask('dialling a site', parts.context.log, () => this.connect());
    if (link.entry.addresses.length > 0) this.dialling.after(0);
  }

  get isUp(): boolean {
    return this.lanes().length > 0;
  }

  /** Whether or not it may be asked just now. */
  describe(): Friend {
    const { link, speed, allowance } = this;
    const measured = speed.bytesPerSecond ?? UNMEASURED_BYTES_PER_SECOND;
    return {
      id: link.siteId ?? '',
      name: link.name,
      rttMs: Math.round(10 * (speed.delayMs ?? 0)) / 10,
      bytesPerSecond: Math.min(measured, allowance.bytesPerSecond),
      lanes: this.lanes(),
      isShortcut: link.introduced !== undefined,
    };
  }

  async ask(topic: string, args: unknown, asking: Asking): Promise<PeerReply> {
    const { allowance } = this;
    const lane = this.sessions.get(asking.lane ?? '') ?? this.sessions.get(this.lanes()[0] ?? '');
    if (!lane) throw new Error(`the link to ${this.link.name} is down`);
    if (topic !== GOODBYE.name) allowance.check();
    await allowance.message('givenBytes', args);
    const { value, body } = await lane.session.ask(topic, args, asking);
    await allowance.message('takenBytes', value);
    const isContent = topic !== PROBE.name;
    return { value, body: body && this.speed.timed(allowance.body('takenBytes', body, isContent)) };
  }

  /** Takes a line whose other end has proved who it is. */
  attach({ line, welcome, serial }: Dialled, role: Role, dial?: SessionOwner['dial']): void {
    if (this.isClosed) return void line.close();
    void this.parts.book.amend(this.link, { serial });
    this.allowance.theirs = welcome.terms;
    const session = this.sessions.get(welcome.lane)?.session ?? this.open(welcome, serial, dial);
    session.add(line, role);
  }

  async dialOthers(): Promise<void> {
    const { addresses } = this.link.entry;
    for (const address of addresses.length > 1 ? addresses : []) {
      const first = await this.dial(address, 'asking').catch(() => undefined);
      if (!first || this.sessions.has(first.welcome.lane)) first?.line.close();
      else this.attach(first, 'asking', (role) => this.dialAgain(address, role, first));
    }
  }

  /** After any change to the link, and as time passes. */
  review(): void {
    const terms = this.link.terms();
    const isUnchanged =
      terms.closedFor === this.told.closedFor && terms.bytesPerSecond === this.told.bytesPerSecond;
    const { isUp, wasUp } = this;
    this.told = terms;
    this.wasUp = isUp;
    for (const { session, serial } of this.sessions.values()) {
      // The friend has been rekeyed, and this is an agent that it left behind.
      if (serial < this.link.note.serial) session.close();
      else if (!isUnchanged || (isUp && !wasUp)) session.ping();
    }
    if (isUp !== wasUp) this.announce(isUp);
    if (isUp !== wasUp || !isUnchanged) this.parts.onChange();
  }

  closeLane(lane: string): void {
    this.sessions.get(lane)?.session.close();
  }

  close(): void {
    this.isClosed = true;
    this.dialling.stop();
    for (const { session } of this.sessions.values()) session.close();
  }

  /** The friend's gateway first. Of two that claim to be it, the later has replaced the earlier. */
  private lanes(): string[] {
    return [...this.sessions]
      .filter(([, { session }]) => session.isReady)
      .reverse()
      .sort(([, a], [, b]) => Number(a.session.isDeputy) - Number(b.session.isDeputy))
      .map(([lane]) => lane);
  }

  private announce(isUp: boolean): void {
    const site = this.link.name;
    if (this.isClosed) return;
    const reason = `the link to ${site} is ${isUp ? 'up' : 'down'}`;
    this.parts.context.events.emit({ type: isUp ? 'site-up' : 'site-down', reason, site });
    this.parts.context.log.info(reason);
    if (isUp && this.speed.bytesPerSecond === undefined) this.probe().catch(() => undefined);
  }

  private get mayProbe(): boolean {
    return (this.link.entry.monthlyBytes ?? Infinity) >= PROBE_BYTES * PROBE_QUOTA_SHARE;
  }

  private async probe(): Promise<void> {
    // Under a low cap, the cap is the speed.
    if (!this.mayProbe || this.allowance.bytesPerSecond <= UNMEASURED_BYTES_PER_SECOND) return;
    const { body } = await this.ask(PROBE.name, {}, { deadlineMs: SILENCE_MS });
    let bytes = 0;
    for await (const chunk of body ? chunksOf(body) : []) {
      bytes += chunk.length;
      if (bytes > PROBE_BYTES) break;
    }
  }

  private open({ lane, isDeputy }: Welcome, serial: number, dial: SessionOwner['dial']): Session {
    const [oldest] = this.sessions.values();
    if (this.sessions.size >= LANES_MAX) oldest?.session.close();
    const session = new Session(isDeputy, {
      dial,
      onReady: () => this.review(),
      answer: (topic, args, signal) => this.answer(topic, args, signal),
      ownTerms: () => this.link.terms(),
      onPing: (terms, rttMs) => {
        this.speed.noteDelay(rttMs);
        this.hear(terms);
      },
      onClose: () => {
        this.sessions.delete(lane);
        if (dial) this.dialling.after(this.pauseMs);
        this.review();
      },
    });
    this.sessions.set(lane, { session, serial });
    return session;
  }

  private hear(terms: Terms): void {
    const hasChanged = terms.closedFor !== this.allowance.theirs.closedFor;
    this.allowance.theirs = terms;
    if (hasChanged) this.parts.onChange();
  }

  private async answer(topic: string, args: unknown, signal: Signal): Promise<PeerReply> {
    const { allowance, link, parts } = this;
    if (topic === PING.name) {
      this.hear(v.parse(PING.args, args));
      return { value: link.terms() };
    }
    if (topic === GOODBYE.name) {
      const reason = `${link.name} has ended its link`;
      parts.context.events.emit({ type: 'site-ended', reason, site: link.name });
      // Once the reply has left.
      setImmediate(() => parts.book.amend(link, { hasEnded: true }));
      return { value: {} };
    }
    allowance.check();
    await allowance.message('takenBytes', args);
    if (topic === PROBE.name) {
      if (!this.mayProbe) throw new UserError('the quota is too small for a probe');
      const probe = bodyOf(Buffer.alloc(PROBE_BYTES));
      return { value: {}, body: allowance.body('givenBytes', probe, false) };
    }
    const {
      value,
      bytes,
      body = bytes && bodyOf(bytes),
    } = await parts.dispatch(link, topic, args, signal);
    await allowance.message('givenBytes', value);
    return { value, body: body && allowance.body('givenBytes', body, true) };
  }

  private async connect(): Promise<void> {
    if ([...this.sessions.values()].some(({ session }) => !session.isDeputy)) return;
    const problems: string[] = [];
    for (const address of this.link.entry.addresses) {
      try {
        const first = await this.dial(address, 'asking', true);
        this.problem = undefined;
        this.pauseMs = REDIAL_MS.first;
        return this.attach(first, 'asking', (role) => this.dialAgain(address, role, first));
      } catch (error) {
        problems.push(messageOf(error));
      }
    }
    this.problem = problems.join('; ');
    this.dialling.after(this.pauseMs);
    this.pauseMs = Math.min(2 * this.pauseMs, REDIAL_MS.most);
  }

  private async dialAgain(address: string, role: Role, first: Dialled): Promise<Line> {
    const { line, welcome } = await this.dial(address, role);
    if (welcome.lane === first.welcome.lane) return line;
    line.close();
    this.closeLane(first.welcome.lane);
    throw new Error('another agent answers there now');
  }

  private async dial(address: string, role: Role, isFirst = false): Promise<Dialled> {
    const { credentials, authority, note, introduced } = this.link;
    if (!credentials || !authority || this.isClosed) throw new Error('the link is over');
    const to = { address, credentials, authority, leastSerial: note.serial };
    const hello = { ...this.parts.introduce(this.link), role, isFirst };
    return this.parts.dialler.dial({ ...to, mayDial: introduced?.mayDial }, hello);
  }
}
