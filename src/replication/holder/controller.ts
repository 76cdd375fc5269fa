import type { Contact } from '../../peer/index.ts';
import type { Change, Crowd, Holder, ReplicationPolicy } from '../crowd.ts';
import { FairShare } from '../fair-share.ts';
import type { Effect, Host } from '../host.ts';
import { REPLICA_OVERLOAD_SHARE, REPLICA_QUIET_PERIODS } from '../limits.ts';
import { loadApartFrom, sumOf } from '../load.ts';
import { OwnStatus, type Reading } from '../own-status.ts';
import { POLICIES } from '../policies/index.ts';
import { Directory } from '../reader/directory.ts';
import { Routing } from '../reader/routing.ts';
import { Reports } from '../reports.ts';
import type { Status } from '../wire.ts';
import { Contraction } from './contraction.ts';
import { Extras, type MadeCopy } from './extras.ts';
import { Invitations } from './invitations.ts';
import { Surveyor } from './survey.ts';

export interface HotItem {
  item: string;
  requestsPerSecond: number;
  bytesPerSecond: number;
  copies: number;
  holders: string[];
}

/**
 * Decides how many copies each busy part has, and where. It does no I/O.
 *
 * Every holder of a busy part reports it. The best-ranked holder that was not itself invited is
 * the part's steward, and invites and dismisses the others. Nothing is elected or handed over:
 * when a steward's reports stop, the next holder finds that it comes first.
 */
export class Controller {
  readonly routing: Routing;
  readonly extras: Extras;
  private readonly policy: ReplicationPolicy;
  private readonly own: OwnStatus;
  private readonly reports: Reports;
  private readonly directory: Directory;
  private readonly invitations: Invitations;
  private readonly surveyor: Surveyor;
  private readonly contraction: Contraction;
  private crowds: Crowd[] = [];
  /** For each extra copy, the periods in a row that other work has overloaded this device. */
  private crowdedOut = new Map<string, number>();

  constructor(
    private readonly host: Host,
    reading: Reading,
  ) {
    this.policy = POLICIES[host.settings.policy];
    this.extras = new Extras(host);
    this.reports = new Reports(host);
    this.own = new OwnStatus(host, this.extras, new FairShare(host, this.reports), reading);
    this.directory = new Directory(host);
    this.invitations = new Invitations(host);
    this.surveyor = new Surveyor(host, this.own, this.reports, this.invitations);
    this.contraction = new Contraction(this.policy.ranked);
    this.routing = new Routing(host, this.policy, this.own, this.reports, this.directory);
  }

  status(): Status {
    return this.own.status();
  }

  /** Ends a report period. */
  tick(reading: Reading): Effect[] {
    const releases = this.extras.tick();
    this.directory.sweep();
    this.own.close(reading, this.stewarded());
    this.directory.hearStatus(this.host.view().self.id, this.own.status());
    const effects = [...releases, ...this.invitations.tick(), ...this.shed()];

    const survey = this.surveyor.survey();
    this.crowds = survey.crowds;
    const contractions = this.contraction.plan(survey);
    const planned = survey.crowds.length > 0 ? this.policy.plan(survey) : [];
    const others = planned.filter(({ crowd }) =>
      contractions.every((each) => each.crowd !== crowd),
    );
    for (const change of [...contractions, ...others]) effects.push(...this.apply(change));
    return [...effects, ...this.exchanges()];
  }

  hear(id: string, status: Status, viaBroker = false): void {
    if (this.reports.record(id, status, viaBroker)) this.directory.hearStatus(id, status);
  }

  /** After `copy`, the caller fetches the bytes and tells `extras` how that went. */
  invited(copy: MadeCopy): 'refused' | 'held' | 'copy' {
    if (this.extras.has(copy.item)) return this.extras.serves(copy.item) ? 'held' : 'refused';
    if (!this.extras.hasRoomFor(copy) || !this.own.volunteersFor(copy.item)) return 'refused';
    return this.extras.enlist(copy) ? 'copy' : 'held';
  }

  answered(item: string, id: string, accepted: boolean): Effect[] {
    const { effects, replaces } = this.invitations.answered(item, id, accepted);
    const crowd = this.crowdOf(item);
    if (!replaces || !crowd) return effects;
    const reason = 'its copy has moved to a lower slot';
    return [...effects, ...this.drop(crowd, [replaces], reason, crowd.holders.length)];
  }

  dismissed(item: string): Effect[] {
    const holders = this.crowdOf(item)?.holders.map(({ contact }) => contact);
    return this.extras.leave(item, holders ?? []);
  }

  /** The parts that this agent serves most, with the whole group's figures for them. */
  hot(): HotItem[] {
    const { self } = this.host.view();
    return [...this.surveyor.sightings()]
      .filter(([, seen]) => seen.some(({ member }) => member.id === self.id))
      .map(([item, seen]) => ({
        item,
        requestsPerSecond: Math.round(10 * sumOf(seen, ({ part }) => part.rate)) / 10,
        bytesPerSecond: Math.round(sumOf(seen, ({ part }) => part.rate * part.size)),
        copies: seen.length,
        holders: seen.map(({ member }) => member.name),
      }))
      .sort((a, b) => b.requestsPerSecond - a.requestsPerSecond);
  }

  private crowdOf(item: string): Crowd | undefined {
    return this.crowds.find((crowd) => crowd.item === item);
  }

  /** A steward goes on reporting a part while it has copies to dismiss, or may just have made some. */
  private stewarded(): Set<string> {
    const open = ({ holders, pending, hot }: Crowd): boolean =>
      holders.length + pending.length > 1 || hot.length > 0;
    return new Set(
      this.crowds.filter((crowd) => crowd.leads && open(crowd)).map(({ item }) => item),
    );
  }

  private apply(change: Change): Effect[] {
    const { crowd, add = [], drop = [], reason } = change;
    if (drop.length > 0) return this.drop(crowd, drop, reason, crowd.holders.length - drop.length);
    let room = change.replaces ? 1 : crowd.room;
    const allowed = add.filter((candidate) => candidate.foreign || room-- > 0);
    return this.invitations.start({ ...change, add: allowed });
  }

  private drop({ item }: Crowd, holders: Holder[], reason: string, copies: number): Effect[] {
    const { self } = this.host.view();
    const dismissals = holders.flatMap(({ contact: to }): Effect[] =>
      to.id === self.id ? this.dismissed(item) : [{ type: 'dismiss', item, to }],
    );
    const from = holders.map(({ contact }) => contact.name);
    const { policy } = this.host.settings;
    // The last invited holder leaves only if placement has a copy; otherwise its own stays.
    const event = { type: 'contract', reason, item, policy, copies: Math.max(1, copies), from };
    return [...dismissals, { type: 'event', event }];
  }

  /** Gives up extra copies that this device can no longer serve. Their stewards find other holders. */
  private shed(): Effect[] {
    const before = this.crowdedOut;
    this.crowdedOut = new Map();
    return this.crowds.flatMap((crowd) => {
      const { item, own, holders } = crowd;
      if (!this.extras.serves(item)) return [];
      const rate = this.own.meter.parts.get(item)?.rate ?? 0;
      const isCrowdedOut = loadApartFrom(this.own.device, own.size, rate) > REPLICA_OVERLOAD_SHARE;
      const periods = isCrowdedOut && !this.own.isInCrowd(item) ? (before.get(item) ?? 0) + 1 : 0;
      this.crowdedOut.set(item, periods);
      if (!this.own.slowed && periods < REPLICA_QUIET_PERIODS) return [];
      const cause = this.own.slowed ? 'has had its capacity cut' : 'is overloaded by other work';
      return this.drop(crowd, [own], `${own.contact.name} ${cause}`, holders.length - 1);
    });
  }

  /** Without a broker, holders report straight to their stewards. */
  private exchanges(): Effect[] {
    const stewards = new Map<string, Contact>();
    for (const { leads, holders } of this.crowds) {
      const steward = leads ? undefined : holders[0]?.contact;
      if (steward && !this.reports.brokerCarries(steward.id)) stewards.set(steward.id, steward);
    }
    return [...stewards.values()].map((to) => ({ type: 'exchange', to }));
  }
}
