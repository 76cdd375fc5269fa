import { LRUCache } from 'lru-cache';
import { REPORT_ANSWERS, REPORT_LATE_MS, REPORT_SENDERS } from '../limits.ts';
import type { WireReport } from './report-codec.ts';

type Stamp = Pick<WireReport, 'run' | 'clockMs' | 'challenge' | 'answers'>;

interface Sender {
  run: string;
  clockMs: number;
  /** Our clock minus theirs, for the quickest of their reports. */
  offsetMs: number;
}

/**
 * Tells new reports from replayed ones, without wall clocks. A sender is believed once it repeats
 * a random challenge that we have just published, and from then on while its monotonic clock
 * rises in step with ours. Challenges and answers ride on the reports themselves.
 */
export class Freshness {
  private readonly run: string;
  private readonly senders = new LRUCache<string, Sender>({ max: REPORT_SENDERS });
  private readonly owedAnswers = new Set<string>();
  private challenges: { nonce: string; atMs: number }[] = [];
  // The first report challenges everyone, which saves a round when an agent starts.
  private doubting = true;
  private clockMs = 0;

  constructor(
    private readonly makeNonce: () => string,
    /** How long an answer may take. */
    private readonly answerWithinMs: number,
  ) {
    this.run = makeNonce();
  }

  /** True while a challenge or an answer waits for our next report. */
  get hasNews(): boolean {
    return this.doubting || this.owedAnswers.size > 0;
  }

  /** The fields for our next report. */
  stamp(nowMs: number): Stamp {
    this.clockMs = Math.max(this.clockMs + 1, Math.round(nowMs));
    const stamp: Stamp = { run: this.run, clockMs: this.clockMs };
    if (this.doubting) {
      stamp.challenge = this.makeNonce();
      this.challenges = [...this.openChallenges(nowMs), { nonce: stamp.challenge, atMs: nowMs }];
    }
    if (this.owedAnswers.size > 0) stamp.answers = [...this.owedAnswers];
    this.doubting = false;
    this.owedAnswers.clear();
    return stamp;
  }

  /** Judges an authentic report. `unproven` ones are challenged. */
  judge(agentId: string, stamp: Stamp, nowMs: number): 'fresh' | 'replayed' | 'unproven' {
    const known = this.senders.get(agentId);
    const sameRun = known?.run === stamp.run;
    if (sameRun && stamp.clockMs <= known.clockMs) return 'replayed';
    if (stamp.challenge && this.owedAnswers.size < REPORT_ANSWERS) {
      this.owedAnswers.add(stamp.challenge);
    }
    const offsetMs = nowMs - stamp.clockMs;
    if (sameRun && offsetMs - known.offsetMs <= REPORT_LATE_MS) {
      known.clockMs = stamp.clockMs;
      known.offsetMs = Math.min(known.offsetMs, offsetMs);
      return 'fresh';
    }
    // A sender's previous run may have answered an open challenge too; it cannot have answered
    // one made after we last heard it, nor one made after we first believed its successor.
    const sinceMs = known ? known.clockMs + known.offsetMs : Number.NEGATIVE_INFINITY;
    const answered = this.openChallenges(nowMs).some(
      ({ nonce, atMs }) => atMs > sinceMs && stamp.answers?.includes(nonce),
    );
    if (!answered) {
      this.doubting = true;
      return 'unproven';
    }
    this.senders.set(agentId, { run: stamp.run, clockMs: stamp.clockMs, offsetMs });
    return 'fresh';
  }

  private openChallenges(nowMs: number): { nonce: string; atMs: number }[] {
    return this.challenges.filter(({ atMs }) => nowMs - atMs <= this.answerWithinMs);
  }
}
