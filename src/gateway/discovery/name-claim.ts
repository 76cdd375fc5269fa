import type { Random } from '../../base/random.ts';
import {
  MDNS_ANSWER_GAP_MS,
  MDNS_FOREIGN_WAIT_MS,
  MDNS_PROBE_MS,
  MDNS_RECHECK_MS,
} from '../limits.ts';

/** Whoever answers to the name, or would. */
export interface Claimant {
  address: string;
  /** Absent for a machine that is no agent, such as one whose host name it is. */
  community?: string;
  /** A higher one takes the name from a lower. Between equals, the holder keeps it. */
  standing: number;
}

/**
 * Decides, for one address on one link, whether this agent is the one that answers to the
 * community's name. It does no I/O: after each call, call `tick` at `wakeAt` and send what it says.
 *
 * The others listen. When a query goes unanswered, one of them asks again and then takes over, so
 * a holder that has died costs only the query that finds out.
 */
export class NameClaim {
  isAnswering = false;
  /** The last other that was heard to answer. */
  holder: Claimant | undefined;
  wakeAt = Infinity;
  private hasProbed = false;
  /** When anyone last multicast the answer. */
  private answeredAt = -Infinity;

  constructor(
    private readonly self: () => Claimant,
    private readonly random: Random,
  ) {}

  /** Also at the start, and when the holder says goodbye. */
  hearQuery(now: number): void {
    const answerDueAt = Math.max(now, this.answeredAt + MDNS_ANSWER_GAP_MS);
    if (this.isAnswering) this.wakeAt = answerDueAt;
    else if (!this.hasProbed) this.wakeAt = Math.min(this.wakeAt, answerDueAt + this.patienceMs());
  }

  hearAnswer(other: Claimant, now: number): void {
    const { address, standing } = this.self();
    const winsTie = this.isAnswering && address < other.address;
    const wins = standing === other.standing ? winsTie : standing > other.standing;
    this.isAnswering = wins;
    this.hasProbed = false;
    this.holder = wins ? undefined : other;
    if (wins) return void this.hearQuery(now);
    this.answeredAt = now;
    this.wakeAt = now + MDNS_RECHECK_MS + this.patienceMs();
  }

  tick(now: number): 'probe' | 'answer' {
    if (!this.isAnswering && !this.hasProbed) {
      // The holder may have answered the asker alone, which nobody else hears.
      this.hasProbed = true;
      this.wakeAt = now + MDNS_PROBE_MS;
      return 'probe';
    }
    this.isAnswering = true;
    this.holder = undefined;
    this.answeredAt = now;
    this.wakeAt = Infinity;
    return 'answer';
  }

  /** A holder's own community has the first chance to follow it. */
  private patienceMs(): number {
    const isForeign = this.holder && this.holder.community !== this.self().community;
    return MDNS_PROBE_MS * (0.5 + this.random()) + (isForeign ? MDNS_FOREIGN_WAIT_MS : 0);
  }
}
