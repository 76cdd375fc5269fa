import { messageOf } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import { STORE_RETRY_MS } from '../limits.ts';

/** Whether the disk can be written. After a failure it keeps trying until it can. */
export class DiskHealth {
  fault: string | undefined;
  private retry: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(
    private readonly context: Context,
    /** Told of the failure before, so that it can make room on a full disk. */
    private readonly recover: (failure: unknown) => Promise<void>,
  ) {}

  failed(error: unknown): void {
    if (this.fault !== undefined || this.stopped) return;
    this.fault = messageOf(error).split(',')[0];
    const reason = `the disk cannot be written (${this.fault}), so this agent only relays`;
    this.context.log.warn(reason);
    this.context.events.emit({ type: 'disk-fault', reason });
    this.tryLater(error);
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.retry);
  }

  private tryLater(failure: unknown): void {
    if (this.stopped) return;
    this.retry = setTimeout(() => {
      this.recover(failure).then(
        () => this.recovered(),
        (error: unknown) => this.tryLater(error),
      );
    }, STORE_RETRY_MS);
  }

  private recovered(): void {
    this.fault = undefined;
    const reason = 'the disk can be written again';
    this.context.log.info(reason);
    this.context.events.emit({ type: 'disk-recovered', reason });
  }
}
