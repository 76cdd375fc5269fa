import { LRUCache } from 'lru-cache';
import type { Context } from '../context.ts';
import type { Contact } from './contact.ts';
import {
  CAUGHT_AVOID_MS,
  LOST_PROBE_MS,
  PEER_SILENCE_MS,
  PEER_STALL_MS,
  PEERS_REMEMBERED,
  READ_RECORD_MS,
} from './limits.ts';

const SAMPLE_WEIGHT = 0.2;
/** Above zero, because an avoided holder is still worth asking when it is the only one. */
const LOWEST_CHANCE = 0.01;

/** Times are on the monotonic clock. */
interface Standing {
  /** Set from a failed call until the peer answers again. */
  lost?: { contact: Contact; since: number; nextProbeAt: number };
  /** When it last sent bytes that failed their digest. */
  caughtAt?: number;
  /** The recent share of reads that it answered rightly. */
  record?: { chance: number; at: number };
  /** Quick questions that it has yet to answer, and when it last answered or was first asked. */
  questions: number;
  waitingSince: number;
}

/** The one table of what this agent has against its peers. Whoever catches one tells all who ask. */
export class PeerHealth {
  private readonly table = new LRUCache<string, Standing>({ max: PEERS_REMEMBERED });

  /** `probe` calls a lost peer, so that callers need not wait for it themselves. */
  constructor(
    private readonly context: Pick<Context, 'events' | 'log'>,
    private readonly probe: (peer: Contact) => void,
    private readonly now: () => number = () => performance.now(),
  ) {}

  /** Neither unreachable nor caught. A peer that is now at another address is tried afresh. */
  isSound(peer: Contact): boolean {
    return !this.isLost(peer) && !this.isCaught(peer.id);
  }

  isCaught(id: string): boolean {
    return this.now() - (this.table.peek(id)?.caughtAt ?? -Infinity) < CAUGHT_AVOID_MS;
  }

  /** Sound, and with no question unanswered for `ms`: a hang costs one deadline, not one a miss. */
  isPrompt(peer: Contact, ms: number): boolean {
    const { questions = 0, waitingSince = 0 } = this.table.peek(peer.id) ?? {};
    return (questions === 0 || this.now() - waitingSince < ms) && this.isSound(peer);
  }

  /** How likely it is to answer with the right bytes: Adaptive-Get's ρ. */
  chanceOf(peer: Contact): number {
    const chance = this.isCaught(peer.id) ? 0 : this.recentChance(peer.id);
    return Math.max(LOWEST_CHANCE, chance) * (this.isLost(peer) ? 0.5 : 1);
  }

  /** Notes the wait for an answer that should come at once. */
  async awaitAnswer<Answer>(id: string, answer: Promise<Answer>): Promise<Answer> {
    const standing = this.standingOf(id);
    if (standing.questions++ === 0) standing.waitingSince = this.now();
    try {
      await answer;
      standing.waitingSince = this.now();
      return await answer;
    } finally {
      standing.questions--;
    }
  }

  noteRead(id: string, succeeded: boolean): void {
    const before = this.recentChance(id);
    const chance = before + SAMPLE_WEIGHT * (Number(succeeded) - before);
    this.standingOf(id).record = { chance, at: this.now() };
  }

  noteLost(contact: Contact): void {
    const since = this.now();
    this.standingOf(contact.id).lost = { contact, since, nextProbeAt: since + LOST_PROBE_MS };
  }

  noteReply(id: string): void {
    const standing = this.table.peek(id);
    if (standing) standing.lost = undefined;
  }

  /** A holder checks what it reads from disk, so bad bytes mean bad RAM or bad faith. */
  noteBadBytes({ id, host, name: member = host }: Contact & { name?: string }): void {
    if (this.isCaught(id)) return;
    this.standingOf(id).caughtAt = this.now();
    const reason = `${member} sent bytes that fail their digest, and is avoided for an hour`;
    this.context.log.warn(reason);
    this.context.events.emit({ type: 'bad-bytes', reason, member });
  }

  private isLost({ id, host, port }: Contact): boolean {
    const lost = this.table.peek(id)?.lost;
    if (!lost) return false;
    const now = this.now();
    const hasMoved = host !== lost.contact.host || port !== lost.contact.port;
    if (hasMoved || now - lost.since > PEER_STALL_MS) return false;
    if (now >= lost.nextProbeAt) {
      lost.nextProbeAt = now + PEER_SILENCE_MS;
      this.probe(lost.contact);
    }
    return true;
  }

  private recentChance(id: string): number {
    const record = this.table.peek(id)?.record;
    return record && this.now() - record.at < READ_RECORD_MS ? record.chance : 1;
  }

  private standingOf(id: string): Standing {
    const standing = this.table.get(id) ?? { questions: 0, waitingSince: 0 };
    this.table.set(id, standing);
    return standing;
  }
}
