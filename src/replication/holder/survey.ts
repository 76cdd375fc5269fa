import type { Member } from '../../group/index.ts';
import { rankWinners } from '../../placement/index.ts';
import { type Candidate, type Crowd, copyCap, type Holder, type Survey } from '../crowd.ts';
import type { Host } from '../host.ts';
import { REPLICA_VOLUNTEER_SHARE } from '../limits.ts';
import { allowanceOf, sumOf } from '../load.ts';
import type { OwnStatus } from '../own-status.ts';
import type { Reports } from '../reports.ts';
import type { PartStatus, Status } from '../wire.ts';
import type { Invitations } from './invitations.ts';

export interface HolderSurvey {
  member: Member;
  status: Status;
  part: PartStatus;
}

/** Puts the group's reports together, part by part. */
export class Surveyor {
  private peerDemand = new Map<string, number>();

  constructor(
    private readonly host: Host,
    private readonly own: OwnStatus,
    private readonly reports: Reports,
    private readonly invitations: Invitations,
  ) {}

  /** Who reports each part, this agent included. */
  sightings(): Map<string, HolderSurvey[]> {
    const byItem = new Map<string, HolderSurvey[]>();
    for (const [member, status] of this.statuses()) {
      for (const part of status.parts) {
        const seen = byItem.get(part.item) ?? [];
        seen.push({ member, status, part });
        byItem.set(part.item, seen);
      }
    }
    return byItem;
  }

  /** Call it once a period: growth is measured from one survey to the next. */
  survey(): Survey {
    const { settings, periodMs, random } = this.host;
    const { members } = this.host.view();
    const statuses = this.statuses();
    const before = this.peerDemand;
    this.peerDemand = new Map();
    const popularity = new Map<string, number>();
    const crowds: Crowd[] = [];
    for (const [item, seen] of this.sightings()) {
      popularity.set(
        item,
        sumOf(seen, ({ part }) => part.rate),
      );
      const crowd = this.crowdOf(item, seen, before.get(item) ?? 0);
      if (crowd) crowds.push(crowd);
    }
    return {
      settings,
      periodSeconds: periodMs / 1000,
      random,
      crowds,
      popularity,
      ownRate: this.own.meter.rate,
      groupRate: sumOf(statuses, ([, status]) => status.rate),
      members: members.length,
      membersHeard: statuses.length,
      catalogue: crowds.length > 0 ? this.host.heldParts() * members.length : 0,
    };
  }

  private statuses(): [Member, Status][] {
    const { self, members } = this.host.view();
    return members.flatMap((member): [Member, Status][] => {
      const status = member.id === self.id ? this.own.status() : this.reports.status(member.id);
      return status ? [[member, status]] : [];
    });
  }

  /** Undefined for a part that this agent does not serve. */
  private crowdOf(item: string, seen: HolderSurvey[], peerDemandBefore: number): Crowd | undefined {
    const { self, members } = this.host.view();
    if (!seen.some(({ member }) => member.id === self.id)) return undefined;
    const ranked = rankWinners(item, members);
    const all = seen
      .map(({ member, status, part }) => ({
        ...part,
        contact: member,
        rank: ranked.indexOf(member),
        load: status.load,
      }))
      .sort((a, b) => Number(a.extra) - Number(b.extra) || a.rank - b.rank);
    const own = all.find((holder) => holder.contact.id === self.id);
    if (!own) return undefined;
    const holders = all.filter((holder, place) => place === 0 || holder.extra);
    const pending = this.invitations
      .pending(item)
      .filter(({ contact }) => !holders.some((holder) => holder.contact.id === contact.id));
    const fromPeers = sumOf(all, (holder) => Math.max(0, holder.rate - holder.own));
    this.peerDemand.set(item, fromPeers);
    // Another copy takes no load off an agent's own clients, so theirs counts for one copy at most.
    const fromClients = sumOf(all, (each) => Math.min(each.own, this.host.settings.expand_above));
    const copies = holders.length + pending.filter(({ foreign }) => !foreign).length;
    const crowd: Crowd = {
      item,
      size: Math.max(...all.map((holder) => holder.size)),
      leads: all[0] === own,
      own,
      holders,
      pending,
      hot: all.filter((holder) => holder.hot),
      demand: fromPeers + fromClients,
      growth: fromPeers - peerDemandBefore,
      backlog: sumOf(all, (holder) => holder.backlog),
      room: copyCap(this.host.settings, members.length) - copies,
      candidates: () => this.candidates(crowd, ranked, all),
    };
    return crowd;
  }

  private candidates(crowd: Crowd, ranked: Member[], all: Holder[]): Candidate[] {
    const { self } = this.host.view();
    const { item, size } = crowd;
    const readers = this.own.meter.parts.get(item)?.readers;
    const taken = new Set([...crowd.holders, ...crowd.pending].map(({ contact }) => contact.id));
    const members = ranked.flatMap((member, rank): Candidate[] => {
      const status = this.reports.status(member.id);
      if (member.id === self.id || member.diskBytes === 0 || status?.willing === false) return [];
      if (status && this.own.share.isFull(item, status)) return [];
      const load = this.reports.load(member.id);
      const serves = all.find(({ contact }) => contact === member)?.rate ?? 0;
      const demand = serves + (readers?.get(member.id)?.index ?? 0);
      // With no report to go by, take it for a machine like this one.
      const device = status ?? { ...this.own.device, load: load ?? 0 };
      const allowance = allowanceOf(device, size, serves, this.host.settings.expand_above);
      const distance = member.domain === self.domain ? 1 : 2;
      const { name } = member;
      return [{ contact: member, name, foreign: false, rank, distance, load, allowance, demand }];
    });
    const isBusy = ({ load = 0 }: Candidate): boolean => load >= REPLICA_VOLUNTEER_SHARE;
    return [
      ...members.filter((member) => !isBusy(member)),
      ...this.foreignReaders(crowd),
      ...members.filter((member) => isBusy(member) && member.demand > 0),
    ].filter(
      ({ contact }) => !taken.has(contact.id) && !this.invitations.isResting(item, contact.id),
    );
  }

  /** A copy in another group serves that group alone, so it is worth what the group asks for. */
  private foreignReaders({ item, own }: Crowd): Candidate[] {
    const worthACopy = Math.min(this.host.settings.contract_below, own.allowance / 2);
    return [...(this.own.meter.parts.get(item)?.readers?.values() ?? [])]
      .filter(({ contact, index }) => index >= worthACopy && !this.reports.member(contact.id))
      .map(({ contact, index }) => ({
        contact,
        name: contact.id,
        foreign: true,
        rank: Infinity,
        distance: 3,
        load: undefined,
        allowance: index,
        demand: index,
      }));
  }
}
