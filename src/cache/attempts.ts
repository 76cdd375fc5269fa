import type { Contact } from '../peer/index.ts';
import { ORIGIN_RETRIES, PART_RETRIES } from './limits.ts';

/**
 * The one budget for trying again, which every step of a response draws on. Each part may be tried
 * `PART_RETRIES` more times, the last `ORIGIN_RETRIES` of them straight at the origin, and before
 * its first byte a response may start over once.
 */
export class Attempts {
  /** Agents that have failed this response, and are not asked again for it. */
  readonly avoided: string[] = [];
  /** After a failure no transfer under way is joined, since it may be the one that failed. */
  hasFailed = false;
  private left = PART_RETRIES;
  private hasStartedOver = false;

  /** `peer` is absent if the failure was this agent's own. */
  noteFailure(peer?: Contact): void {
    this.hasFailed = true;
    if (peer) this.avoided.push(peer.id);
  }

  retry(): boolean {
    return this.left > ORIGIN_RETRIES && this.left-- > 0;
  }

  retryAtOrigin(): boolean {
    this.left = Math.min(this.left, ORIGIN_RETRIES);
    return this.left-- > 0;
  }

  startOver(): boolean {
    if (this.hasStartedOver) return false;
    this.hasStartedOver = true;
    this.hasFailed = false;
    this.nextPart();
    return true;
  }

  nextPart(): void {
    this.left = PART_RETRIES;
  }
}
