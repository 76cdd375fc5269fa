import type { Contact } from '../../peer/index.ts';
import type { Candidate, Change, Holder } from '../crowd.ts';
import type { Effect, Host } from '../host.ts';
import {
  REPLICA_PENDING_INVITES,
  REPLICA_REST_PERIODS,
  REPLICA_TRANSFERS_PER_SOURCE,
} from '../limits.ts';

interface Invitation {
  item: string;
  candidate: Candidate;
  /** Set once the invitation is sent. */
  source?: Contact;
  replaces?: Holder;
}

interface Expansion {
  size: number;
  reason: string;
  /** Newest first. */
  sources: Contact[];
  copies: number;
  /** New holders that no event has named yet. */
  joined: string[];
}

/** Copies on their way. Each new holder becomes a source, so a crowd's copies spread as a tree. */
export class Invitations {
  private invitations: Invitation[] = [];
  private readonly expansions = new Map<string, Expansion>();
  private readonly restingUntil = new Map<string, number>();

  constructor(private readonly host: Host) {}

  pending(item: string): Candidate[] {
    return this.invitations.filter((each) => each.item === item).map((each) => each.candidate);
  }

  isResting(item: string, id: string): boolean {
    return this.restingUntil.has(item + id);
  }

  start({ crowd, add = [], replaces, reason }: Change): Effect[] {
    const { item, size, holders } = crowd;
    const sources = holders.filter((holder) => holder.serving).map((holder) => holder.contact);
    const invited = add.slice(0, REPLICA_PENDING_INVITES - this.invitations.length);
    if (invited.length === 0 || sources.length === 0) return [];
    const joined = this.expansions.get(item)?.joined ?? [];
    this.expansions.set(item, { size, reason, sources, copies: holders.length, joined });
    this.invitations.push(...invited.map((candidate) => ({ item, candidate, replaces })));
    return this.send();
  }

  /** Also gives the holder that the new one replaces, if any. */
  answered(item: string, id: string, accepted: boolean): { effects: Effect[]; replaces?: Holder } {
    const invitation = this.invitations.find(
      (each) => each.item === item && each.candidate.contact.id === id,
    );
    const expansion = this.expansions.get(item);
    if (!invitation || !expansion) return { effects: [] };
    this.invitations = this.invitations.filter((each) => each !== invitation);
    const { candidate, replaces } = invitation;
    // A holder in another group reports to that group, so nothing else would stop a second invitation.
    if (!accepted || candidate.foreign) {
      const until = this.host.now() + REPLICA_REST_PERIODS * this.host.periodMs;
      this.restingUntil.set(item + id, until);
    }
    if (accepted) {
      expansion.sources.unshift(candidate.contact);
      expansion.joined.push(candidate.name);
      expansion.copies++;
    }
    const effects = this.send();
    if (this.pending(item).length === 0) {
      effects.push(...this.announce(item, expansion));
      this.expansions.delete(item);
    }
    return { effects, replaces: accepted ? replaces : undefined };
  }

  /** Announces the copies made so far, so that one slow transfer does not hold the news back. */
  tick(): Effect[] {
    const now = this.host.now();
    for (const [key, until] of this.restingUntil) if (until <= now) this.restingUntil.delete(key);
    return [...this.expansions].flatMap(([item, expansion]) => this.announce(item, expansion));
  }

  private announce(item: string, { reason, copies, joined }: Expansion): Effect[] {
    if (joined.length === 0) return [];
    const { policy } = this.host.settings;
    const onto = joined.splice(0);
    return [{ type: 'event', event: { type: 'expand', reason, item, policy, copies, onto } }];
  }

  private send(): Effect[] {
    const sending = new Map<string, number>();
    const busy = (source: Contact): number => sending.get(source.id) ?? 0;
    for (const { source } of this.invitations) if (source) sending.set(source.id, busy(source) + 1);
    const effects: Effect[] = [];
    for (const invitation of this.invitations) {
      const { item, candidate } = invitation;
      const expansion = this.expansions.get(item);
      if (invitation.source || !expansion) continue;
      const source = expansion.sources.reduce((best, next) =>
        busy(next) < busy(best) ? next : best,
      );
      if (busy(source) >= REPLICA_TRANSFERS_PER_SOURCE) continue;
      invitation.source = source;
      sending.set(source.id, busy(source) + 1);
      effects.push({ type: 'invite', item, size: expansion.size, to: candidate.contact, source });
    }
    return effects;
  }
}
