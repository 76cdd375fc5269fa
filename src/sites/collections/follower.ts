import { BackgroundTask } from '../../base/async/background-task.ts';
import { stopController } from '../../base/async/cancellation.ts';
import { messageOf } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import type { Progress } from '../../control/index.ts';
import { SUBSCRIPTION_CHECK_MS, SUBSCRIPTION_RETRY_MS } from '../limits.ts';
import { CutError, type Watcher } from './intake.ts';

/** False if it is another agent's turn. */
export type Attempt = (follower: Follower, watcher: Watcher) => Promise<boolean>;

/** Keeps one subscription up to date, at an admin's agent, for as long as it stands. */
export class Follower {
  /** Commands that wait for it here, which makes it this agent's turn. */
  commands = 0;
  isTakingIn = false;
  /** Attempts that have begun, and the number of the last that succeeded. */
  begun = 0;
  succeeded = 0;
  /** Failures in a row that were not the link's. */
  failures = 0;
  problem: string | undefined;
  progress: Progress | undefined;
  movedBytes = 0;
  /** When it was last level with the friend that it was subscribed from. */
  askedOwnAt = -Infinity;
  private pauseMs = SUBSCRIPTION_RETRY_MS;
  private running: Promise<void> = Promise.resolve();
  private readonly task: BackgroundTask;
  private readonly stopping = stopController();

  constructor(
    { log }: Context,
    private readonly attempt: Attempt,
  ) {
    this.task = new BackgroundTask('a subscription', log, () => (this.running = this.run()));
  }

  check(delayMs = 0): void {
    this.pauseMs = SUBSCRIPTION_RETRY_MS;
    this.task.after(delayMs);
  }

  /** Resolves once the intake under way has noted how far it got. */
  stop(): Promise<void> {
    this.task.stop();
    this.stopping.abort();
    return this.running;
  }

  private async run(): Promise<void> {
    const number = ++this.begun;
    const watcher: Watcher = {
      signal: this.stopping.signal,
      progress: (update) => {
        this.progress = update;
      },
      moved: (bytes) => {
        this.movedBytes += bytes;
        this.pauseMs = SUBSCRIPTION_RETRY_MS;
      },
    };
    try {
      if (await this.attempt(this, watcher)) {
        Object.assign(this, { succeeded: number, failures: 0, problem: undefined });
        return this.task.after(SUBSCRIPTION_CHECK_MS);
      }
      this.problem = undefined;
    } catch (error) {
      this.problem = messageOf(error);
      if (!(error instanceof CutError)) this.failures++;
    }
    this.task.after(this.pauseMs);
    this.pauseMs = Math.min(2 * this.pauseMs, SUBSCRIPTION_CHECK_MS);
  }
}
