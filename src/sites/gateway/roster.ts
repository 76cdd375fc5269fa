import * as v from 'valibot';
import { BackgroundTask } from '../../base/async/background-task.ts';
import { inParallel } from '../../base/async/parallel.ts';
import { listOf } from '../../base/formats/schemas.ts';
import type { Context } from '../../context.ts';
import type { Group, Member } from '../../group/index.ts';
import { COMMUNITY_FAN_OUT } from '../../log/index.ts';
import { type Contact, contactOf, type Peers } from '../../peer/index.ts';
import {
  CENSUS_MS,
  LINKS_MAX,
  MEMBER_DEADLINE_MS,
  REPORT_PERIOD_MS,
  REPORT_SILENCE_MS,
  SHORTCUTS_MAX,
  TAKEOVER_STEP_MS,
} from '../limits.ts';
import { termsSchema } from '../link/wire.ts';
import type { Carrier } from './carrier.ts';
import type { LinkBook } from './link-book.ts';
import { notesSchema } from './notes.ts';

const linkReportSchema = v.object({
  link: v.string(),
  isUp: v.boolean(),
  /** The friend's terms. */
  theirs: termsSchema,
  rttMs: v.number(),
  bytesPerSecond: v.number(),
  problem: v.optional(v.string()),
});
const reportSchema = v.object({
  name: v.string(),
  isGateway: v.boolean(),
  listens: v.boolean(),
  links: listOf(linkReportSchema, LINKS_MAX + SHORTCUTS_MAX),
});
const REPORT = {
  name: 'sites.report',
  args: v.object({ report: reportSchema, notes: notesSchema }),
  value: v.object({ notes: notesSchema, loginOrigins: v.array(v.string()) }),
};

type Report = v.InferOutput<typeof reportSchema> & { agent: Contact };
export type LinkReport = v.InferOutput<typeof linkReportSchema> & Pick<Report, 'agent' | 'name'>;

interface RosterParts {
  group: Group;
  peers: Peers;
  book: LinkBook;
  carrier: Carrier;
  /** The origins for which this agent has a password. */
  loginOrigins: string[];
}

/** One that listens has links already, and the overlay wants them all in one place. */
const outranks = (a: Report, b: Report): boolean =>
  a.listens === b.listens ? a.agent.id < b.agent.id : a.listens;

/**
 * Who carries which link. Carriers report to every member, and when the gateway falls silent the
 * others step up in turn. Two gateways at once do no harm, and the lesser yields when they meet.
 */
export class Roster {
  isGateway = false;
  /** Of all members. What a password opened is not for friends. */
  readonly loginOrigins: Set<string>;
  private isDeputy = false;
  private readonly heard = new Map<string, { report: Report; at: number; wasInGroup: boolean }>();
  private readonly listeners: (() => void)[] = [];
  private readonly ticking: BackgroundTask;
  private readonly telling = new Map<string, 'current' | 'outdated'>();
  private census: { members: Member[]; at: number } = { members: [], at: -Infinity };
  private vacantSince: number | undefined;
  private hasReported = false;
  private readonly unsubscribe: () => void;

  /** An agent that has just started gives a sitting gateway `graceMs` to be heard. */
  constructor(
    context: Context,
    private readonly parts: RosterParts,
    graceMs: number,
  ) {
    const { peers, book, carrier, group, loginOrigins } = parts;
    this.loginOrigins = new Set(loginOrigins);
    this.vacantSince = performance.now() + graceMs;
    this.ticking = new BackgroundTask('reporting on links', context.log, async () => this.tick());
    peers.handle(REPORT, ({ report, notes }, agent) => {
      const wasInGroup = group.view().members.some(({ id }) => id === agent.id);
      this.heard.set(agent.id, { report: { ...report, agent }, at: performance.now(), wasInGroup });
      book.absorb(notes);
      this.elect();
      for (const listener of this.listeners) listener();
      return { value: { notes: book.notes(), loginOrigins } };
    });
    const soon = (): void => this.ticking.after(0);
    book.onChange(soon);
    carrier.onChange(soon);
    this.unsubscribe = group.onChange(soon);
    soon();
  }

  /** Told whenever there is news of a link, and as time passes. */
  onReport(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** Those that are up come first, and among them the gateway's. */
  links(): LinkReport[] {
    return [this.ownReport(), ...this.others()]
      .sort((a, b) => Number(b.isGateway) - Number(a.isGateway))
      .flatMap(({ agent, name, links }) => links.map((link) => ({ ...link, agent, name })))
      .sort((a, b) => Number(b.isUp) - Number(a.isUp));
  }

  reportOn(link: string): LinkReport | undefined {
    return this.links().find((report) => report.link === link);
  }

  /** The links on which a question would be answered now. */
  usable(): LinkReport[] {
    return this.links().filter(
      ({ link, isUp, theirs }) =>
        isUp && !theirs.closedFor && !this.parts.book.get(link)?.terms().closedFor,
    );
  }

  serveAsDeputy(isDeputy: boolean): void {
    this.isDeputy = isDeputy;
    this.elect();
  }

  /** Other groups' members are those of a recent census. */
  members(): Member[] {
    const { members } = this.parts.group.view();
    const far = this.census.members.filter(({ id }) => !members.some((near) => near.id === id));
    return [...members, ...far];
  }

  stop(): void {
    this.ticking.stop();
    this.unsubscribe();
  }

  private ownReport(): Report {
    const { carrier, group } = this.parts;
    const { self } = group.view();
    const links = carrier.links().map((carried) => {
      const { rttMs, bytesPerSecond } = carried.describe();
      const { link, isUp, problem, allowance } = carried;
      return { link: link.id, isUp, problem, rttMs, bytesPerSecond, theirs: allowance.theirs };
    });
    const listens = carrier.listener !== undefined;
    return { agent: contactOf(self), name: self.name, isGateway: this.isGateway, listens, links };
  }

  private others(): Report[] {
    const { members } = this.parts.group.view();
    for (const [id, { at, wasInGroup }] of this.heard) {
      const hasLeft = wasInGroup && !members.some((member) => member.id === id);
      if (hasLeft || performance.now() - at > REPORT_SILENCE_MS) this.heard.delete(id);
    }
    return [...this.heard.values()].map(({ report }) => report);
  }

  private tick(): void {
    const { book, carrier } = this.parts;
    carrier.review();
    this.elect();
    const report = this.ownReport();
    const hasNews = report.isGateway || report.links.length > 0;
    // One report more says that this agent carries nothing any longer.
    if (hasNews || this.hasReported) void this.tellMembers();
    this.hasReported = hasNews;
    for (const listener of this.listeners) listener();
    if (book.all().length > 0 || hasNews) this.ticking.after(REPORT_PERIOD_MS);
  }

  private elect(): void {
    const { book, carrier, group } = this.parts;
    const own = this.ownReport();
    const rivals = this.others().filter(({ isGateway }) => isGateway);
    const was = this.isGateway;
    if (book.all().length === 0 || rivals.some((rival) => outranks(rival, own))) {
      this.isGateway = false;
    } else if (own.listens && !rivals.some(({ listens }) => listens)) this.isGateway = true;
    if (this.isGateway || rivals.length > 0 || book.all().length === 0)
      this.vacantSince = undefined;
    else {
      this.vacantSince ??= performance.now();
      const place = group.view().members.filter(({ id }) => id < own.agent.id).length;
      const waitMs = this.vacantSince + place * TAKEOVER_STEP_MS - performance.now();
      if (waitMs > 0) this.ticking.after(waitMs);
      else this.isGateway = true;
    }
    carrier.setDuty(this.isGateway ? 'gateway' : this.isDeputy ? 'deputy' : 'none');
    if (this.isGateway !== was) this.ticking.after(0);
  }

  private async tellMembers(): Promise<void> {
    const { group } = this.parts;
    if (performance.now() - this.census.at > CENSUS_MS) {
      this.census.at = performance.now();
      void group.community().then((groups) => {
        this.census.members = groups.slice(1).flat();
      });
    }
    const others = this.members().filter(({ id }) => id !== group.view().self.id);
    await inParallel(others, COMMUNITY_FAN_OUT, (member) => this.tell(member));
  }

  /** One call at a time to each, so that reports arrive in order and a hung member gathers none. */
  private async tell(member: Member): Promise<void> {
    const { peers, book } = this.parts;
    const isBusy = this.telling.has(member.id);
    this.telling.set(member.id, 'outdated');
    if (isBusy) return;
    while (this.telling.get(member.id) === 'outdated') {
      this.telling.set(member.id, 'current');
      const { agent: _, ...report } = this.ownReport();
      const args = { report, notes: book.notes() };
      const reply = await peers
        .call(member, REPORT, args, MEMBER_DEADLINE_MS)
        .catch(() => undefined);
      if (!reply) break;
      book.absorb(reply.value.notes);
      for (const origin of reply.value.loginOrigins) this.loginOrigins.add(origin);
    }
    this.telling.delete(member.id);
  }
}
