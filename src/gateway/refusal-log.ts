import { LRUCache } from 'lru-cache';
import type { Log } from '../base/log.ts';
import { GATEWAY_REFUSAL_LINES, GATEWAY_REFUSAL_QUIET_MS } from './limits.ts';

/** Tells the owner who was refused, since clients seldom show a response's body. */
export class RefusalLog {
  /** What was said in the last quiet period. */
  private readonly said = new LRUCache<string, true>({
    max: GATEWAY_REFUSAL_LINES,
    ttl: GATEWAY_REFUSAL_QUIET_MS,
    ttlResolution: 0,
  });

  constructor(
    private readonly log: Log,
    private readonly what: 'a client' | 'an origin' | 'a redirected download',
  ) {}

  /** `cause` names the client or the origin, and the fix. */
  note(cause: string): void {
    if (this.said.has(cause)) return;
    this.said.purgeStale();
    if (this.said.size >= GATEWAY_REFUSAL_LINES) return;
    this.said.set(cause, true);
    const isLast = this.said.size === GATEWAY_REFUSAL_LINES;
    this.log.warn(
      `refused ${this.what}: ${cause}${isLast ? '; no more are logged for a while' : ''}`,
    );
  }
}
