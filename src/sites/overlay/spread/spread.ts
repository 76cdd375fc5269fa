import { MiB } from '../../../base/units.ts';
import type { Calls } from '../calls.ts';
import {
  NOTICE_PAUSE_MS,
  NOTICE_WAIT_MS,
  SPREAD_COLLECTIONS,
  SPREAD_LINKS,
  SPREAD_ROWS,
} from '../limits.ts';
import type { Neighbourhood } from '../lookup/neighbourhood.ts';
import type { ArgsOf, Notice } from '../messages.ts';
import type { Friend, Host, SiteId } from '../types.ts';
import { Topology } from './topology.ts';

/** A shared collection that this site publishes or subscribes to. */
export interface Carried {
  /** Sixteen hex digits, the same at every site. */
  id: string;
  /** The one that is held whole; it only grows. */
  version: number;
  /** The friend that it was subscribed from. Absent at the publisher. */
  upstream?: SiteId;
}

interface Course {
  version: number;
  topology: Topology;
  /** The last notice from each friend, and to it. */
  heard: Map<SiteId, Notice>;
  told: Map<SiteId, Notice>;
  pullAt: number;
  pulledAt: number;
}

/** The milliseconds that a link takes for one MiB. */
export const costOf = ({
  rttMs,
  bytesPerSecond,
}: Pick<Friend, 'rttMs' | 'bytesPerSecond'>): number =>
  Math.min(2 ** 31, Math.round(rttMs + (1000 * MiB) / Math.max(1, bytesPerSecond)));

/** mirror-d: notice of a new version goes along the topology, and each site pulls over its best link. */
export class Spread {
  private courses = new Map<string, Course>();

  constructor(
    private readonly host: Host,
    private readonly calls: Calls,
    private readonly near: Neighbourhood,
  ) {
    calls.on('report', (args, from) => this.takeReport(args, from));
    calls.on('notice', (args, from) => this.takeNotice(args, from));
    calls.on('plan', ({ collection, rows }, from) => {
      const topology = this.courses.get(collection)?.topology;
      if (topology?.upstream !== from) return false;
      topology.takePlan(new Map(rows));
      return true;
    });
  }

  get ids(): string[] {
    return [...this.courses.keys()];
  }

  carry(collections: readonly Carried[]): void {
    const courses = collections.slice(0, SPREAD_COLLECTIONS).map(({ id, version, upstream }) => {
      const held = this.courses.get(id);
      if (held && held.topology.upstream === upstream)
        return [id, Object.assign(held, { version })] as const;
      const topology = new Topology(this.host, this.calls, id, upstream);
      const times = { pullAt: Infinity, pulledAt: -Infinity };
      return [id, { version, topology, heard: new Map(), told: new Map(), ...times }] as const;
    });
    this.courses = new Map(courses);
  }

  /**
   * The friends that have a newer version than this site's, cheapest first. None until a neighbour
   * in the topology has it: an early word from across a slow link is no reason to use that link.
   */
  sourcesOf(collection: string): SiteId[] {
    const course = this.courses.get(collection);
    const newer = this.carriersOf(collection)
      .filter(({ id }) => course && (course.heard.get(id)?.version ?? 0) > course.version)
      .map(({ id }) => id);
    return this.listensTo(collection).some((id) => newer.includes(id)) ? newer : [];
  }

  /**
   * The friends that this site wants notice from: its neighbours in the topology. Until there is a
   * plan, and while a neighbour is lost, it is every friend that carries the collection.
   */
  listensTo(collection: string): SiteId[] {
    const carriers = this.carriersOf(collection).map(({ id }) => id);
    const planned = this.courses.get(collection)?.topology.plan.get(this.host.self);
    return planned?.length && planned.every((site) => carriers.includes(site)) ? planned : carriers;
  }

  tick(): void {
    for (const [collection, course] of this.courses) {
      const carriers = this.carriersOf(collection);
      const ids = carriers.map(({ id }) => id);
      const links = carriers
        .slice(0, SPREAD_LINKS)
        .map((friend): [SiteId, number] => [friend.id, costOf(friend)]);
      course.topology.tick({ site: this.host.self, links }, ids);
      this.giveNotice(collection, course, ids);
      if (this.host.now() < course.pullAt) continue;
      course.pullAt = Infinity;
      course.pulledAt = this.host.now();
      if (this.sourcesOf(collection).length > 0) this.host.onNewer(collection);
    }
  }

  private carriersOf(collection: string): Friend[] {
    return this.host
      .friends()
      .filter(({ id }) => this.near.viewOf(id)?.carries.includes(collection))
      .sort((one, other) => costOf(one) - costOf(other));
  }

  private giveNotice(collection: string, course: Course, carriers: SiteId[]): void {
    const { version, told, heard } = course;
    for (const known of [told, heard]) {
      for (const site of known.keys()) if (!carriers.includes(site)) known.delete(site);
    }
    const wanted = this.listensTo(collection);
    for (const friend of carriers) {
      const [theirs, ours] = [heard.get(friend), told.get(friend)];
      const notice = { version, listens: wanted.includes(friend) };
      const isNews = theirs?.listens && Math.max(theirs.version, ours?.version ?? 0) < version;
      if (!isNews && ours?.listens === notice.listens) continue;
      told.set(friend, notice);
      void this.calls.ask(friend, 'notice', { collection, ...notice }).then((reply) => {
        if (!reply) told.delete(friend);
        // A notice that has crossed with this one is newer than the reply.
        else if (heard.get(friend) === theirs) this.hear(course, friend, reply);
      });
    }
  }

  /** Answers with this site's own, which a friend that has just started lacks. */
  private takeNotice({ collection, ...notice }: ArgsOf<'notice'>, from: SiteId): Notice | null {
    const course = this.courses.get(collection);
    if (!course) return null;
    this.hear(course, from, notice);
    return { version: course.version, listens: course.told.get(from)?.listens ?? false };
  }

  private hear(course: Course, friend: SiteId, notice: Notice): void {
    course.heard.set(friend, notice);
    if (notice.version <= course.version || course.topology.upstream === undefined) return;
    const soonest = Math.max(this.host.now() + NOTICE_WAIT_MS, course.pulledAt + NOTICE_PAUSE_MS);
    course.pullAt = Math.min(course.pullAt, soonest);
  }

  private takeReport({ collection, rows }: ArgsOf<'report'>, from: SiteId): boolean {
    const topology = this.courses.get(collection)?.topology;
    if (!topology || topology.upstream === from) return false;
    let held = rows.length;
    for (const { topology: each } of this.courses.values()) {
      held += each.rowsBesides(each === topology ? from : undefined);
    }
    if (held <= SPREAD_ROWS) topology.takeReport(from, rows);
    return held <= SPREAD_ROWS;
  }
}
