// Node cannot open the Unix datagram socket that systemd listens on, so systemd-notify speaks for it.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { messageOf } from '../../base/errors.ts';
import { NOTIFY_EVERY_MS } from './limits.ts';

/** Tells systemd that this process is alive, for as long as its event loop turns. */
export function startNotifying(): { ready(): void } {
  const watchdogMs = Number(process.env.WATCHDOG_USEC) / 1000 || Number.POSITIVE_INFINITY;
  const everyMs = Math.min(NOTIFY_EVERY_MS, watchdogMs / 4);
  // A scan of a large, slow disk may outlast TimeoutStartSec.
  let fields = [`EXTEND_TIMEOUT_USEC=${Math.round(everyMs * 4000)}`];
  let hasWarned = false;
  const send = async (): Promise<void> => {
    try {
      await promisify(execFile)('systemd-notify', fields, { timeout: everyMs });
    } catch (error) {
      if (!hasWarned) process.stderr.write(`cannot notify systemd: ${messageOf(error)}\n`);
      hasWarned = true;
    }
  };
  setInterval(send, everyMs).unref();
  return {
    ready() {
      // Both are sent each time, so that a lost message does no harm.
      fields = ['READY=1', 'WATCHDOG=1'];
      void send();
    },
  };
}
