import { GROUP_OPEN_INVITATIONS, GROUP_RIVALS } from '../../limits.ts';
import { keyOf } from '../addresses.ts';
import type { Incoming, Route } from '../link.ts';
import type { Address, MessageOf } from '../messages.ts';
import { HOMESICK_MS, LOCAL_ROUNDS, QUERY_MS, ROUND_MS, radiiUpTo } from '../timing.ts';
import {
  type Candidate,
  type Home,
  NEVER_LEADS,
  outranks,
  quorumOf,
  type RoleState,
  type Self,
  type Transition,
} from './role.ts';

/** After so many, the winners are taken to be out of reach, or recordings. */
const ELECTIONS_TO_LOSE = 6;
const UNICAST_TARGETS = 16;
/** The expected parent and the former one come first among mates. */
const HOME_TARGETS = 2;
/** Each so many rivals lengthen a round by its own length, which bounds a subnet's traffic. */
const RIVALS_PER_ROUND = 24;

interface Offer {
  parent: Route;
  distance: number;
  isHome: boolean;
  returning: boolean;
  /** Drawn in proportion to the parent's room, so that a crowd spreads over the parents. */
  lot: number;
}

/** Sends Adopt with a growing TTL, then joins the best parent or wins an election. */
export class Newborn implements RoleState {
  wakeAt: number;
  private readonly radii: number[];
  private readonly homesickUntil: number;
  private round = 0;
  private searches = 0;
  private hasMeasured = false;
  private hasLocalParent = false;
  private readonly offers = new Map<string, Offer>();
  private readonly rivals = new Map<string, Candidate & { radius: number; search: number }>();

  constructor(
    private readonly self: Self,
    now: number,
    private home?: Home,
  ) {
    this.radii = [...Array<number>(LOCAL_ROUNDS - 1).fill(1), ...radiiUpTo(self.maxHops)];
    this.homesickUntil = now + HOMESICK_MS;
    this.wakeAt = now + self.random() * 20;
  }

  lists(): undefined {}
  excuse(): void {}
  refresh(): void {}
  leave(): void {}

  receive({ from, fresh, multicast, message }: Incoming): undefined {
    if (message.type === 'invite' && fresh) this.noteOffer(from, message);
    if (message.type === 'full' && fresh) this.hasLocalParent = true;
    if (message.type !== 'adopt' || message.settled) return;
    if (!multicast) this.self.contacts.remember(from);
    const known = this.rivals.get(from.id);
    if (!known && this.rivals.size >= GROUP_RIVALS) return;
    const radius = Math.min(message.radius, known?.radius ?? message.radius);
    this.rivals.set(from.id, { id: from.id, merit: message.merit, radius, search: this.searches });
  }

  tick(now: number): Transition | undefined {
    if (this.home && now >= this.homesickUntil && !this.isHeir()) {
      this.home = undefined;
      this.searchAgain();
      this.searches = 0;
    }
    this.wakeAt = now + ROUND_MS * (1 + this.rivals.size / RIVALS_PER_ROUND);
    const offer = this.bestOffer();
    if (offer) return this.consider(offer);

    const localRivals = [...this.rivals.values()].filter((rival) => rival.radius === 1);
    const hasCompany = this.hasLocalParent || localRivals.length + 1 >= quorumOf(this.self);
    const mayLeadHere = [this.self.card, ...localRivals].some(({ merit }) => merit > NEVER_LEADS);
    const staysLocal = this.home !== undefined || (hasCompany && mayLeadHere);
    if (this.round >= (staysLocal ? LOCAL_ROUNDS : this.radii.length)) {
      if (this.isHeir()) return { to: 'parent', home: this.home, reason: 'its group needs one' };
      if (!this.home && this.wins(staysLocal ? localRivals : [...this.rivals.values()])) {
        return { to: 'parent', reason: 'no parent with room answered' };
      }
      this.searchAgain();
      if (this.searches > ELECTIONS_TO_LOSE && !this.home) {
        this.wakeAt = now + QUERY_MS;
        return undefined;
      }
    }
    if (this.home) this.callHome(this.home, now);
    else this.sendRound();
    return undefined;
  }

  private isHeir(): boolean {
    return this.home?.leader === this.self.id && this.self.card.merit > NEVER_LEADS;
  }

  private noteOffer(parent: Route, invite: MessageOf<'invite'>): void {
    const known = this.offers.get(parent.id);
    const { returning } = invite;
    const isMate = this.home?.mates.some((mate) => mate.id === parent.id);
    const isHome = isMate || (returning && !!this.home?.isOld);
    if (!known && !isHome && this.offers.size >= GROUP_OPEN_INVITATIONS) return;
    const distance = Math.min(invite.radius, known?.distance ?? invite.radius);
    const lot = known?.lot ?? this.self.random() ** (1 / Math.max(1, invite.room));
    this.offers.set(parent.id, { parent, distance, isHome, returning, lot });
  }

  private bestOffer(): Offer | undefined {
    const isLeader = (offer: Offer): number => Number(offer.parent.id === this.home?.leader);
    const [best] = [...this.offers.values()].sort(
      (a, b) =>
        isLeader(b) - isLeader(a) ||
        Number(b.isHome) - Number(a.isHome) ||
        a.distance - b.distance ||
        Number(b.returning) - Number(a.returning) ||
        b.lot - a.lot,
    );
    return this.home && !best?.isHome ? undefined : best;
  }

  private consider(offer: Offer): Transition | undefined {
    if (offer.distance === 1 || this.hasMeasured) {
      const reason = offer.isHome ? 'its group invited it' : 'the nearest parent invited it';
      return { to: 'child', parent: offer.parent, distance: offer.distance, reason };
    }
    // The parent may be nearer than it seems, if it took office halfway through the search.
    this.hasMeasured = true;
    for (const radius of this.radii.filter((radius) => radius < offer.distance)) {
      this.self.link.send(offer.parent, this.adopt(radius), radius);
    }
    return undefined;
  }

  /** As many win as it takes to give every rival a parent. */
  private wins(rivals: Candidate[]): boolean {
    const me = { id: this.self.id, merit: this.self.card.merit };
    if (me.merit === NEVER_LEADS) return false;
    const seats = Math.ceil((rivals.length + 1) / (this.self.maxChildren + 1));
    const ahead = rivals.filter((rival) => outranks(rival, me)).length;
    return ahead < seats || this.searches >= ELECTIONS_TO_LOSE;
  }

  private searchAgain(): void {
    for (const [id, rival] of this.rivals) {
      if (rival.search < this.searches) this.rivals.delete(id);
    }
    this.offers.clear();
    this.round = 0;
    this.searches++;
  }

  private sendRound(): void {
    const { contacts, link } = this.self;
    const known = contacts.all().slice(0, UNICAST_TARGETS);
    const targets = new Map<string, Address>();
    for (const address of [...contacts.seeds, ...known]) targets.set(keyOf(address), address);
    if (this.round === 0 || this.round === LOCAL_ROUNDS - 1) {
      this.askTheWay([...contacts.seeds, ...known.slice(0, 2)]);
    }
    const radius = this.radii[this.round++] ?? 1;
    link.spread(this.adopt(radius), radius, targets.values());
  }

  private callHome({ mates, isOld }: Home, now: number): void {
    const { contacts, link, maxHops } = this.self;
    if (isOld && this.round === 0) this.askTheWay([...mates.slice(0, 4), ...contacts.seeds]);
    const referred = isOld ? contacts.all().slice(0, 4) : [];
    link.spread(this.adopt(1), 1);
    for (const to of [...mates.slice(0, HOME_TARGETS), ...referred]) {
      link.send(to, this.adopt(maxHops), maxHops);
    }
    this.round++;
    // The longer the wait has been, the less often it calls.
    this.wakeAt = now + ROUND_MS * Math.min(1 + this.searches, 4);
  }

  private askTheWay(guides: Address[]): void {
    for (const { host, port } of guides) {
      this.self.link.send({ host, port }, { type: 'ask', known: 0 });
    }
  }

  private adopt(radius: number): MessageOf<'adopt'> {
    return { type: 'adopt', radius, merit: this.self.card.merit, settled: !!this.home };
  }
}
