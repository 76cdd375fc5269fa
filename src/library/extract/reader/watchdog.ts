import { Worker } from 'node:worker_threads';
import { MEMORY_CHECK_MS } from '../limits.ts';

/**
 * Kills this process if it grows too large, or outlives its parent. V8's own limit does not count
 * buffers, and a parser in a loop lets no timer run, so this takes a thread.
 */
export function startWatchdog(memoryBytes: number): void {
  const watch = `setInterval(() => {
    if (process.memoryUsage.rss() > ${memoryBytes} || process.ppid !== ${process.ppid}) {
      process.kill(process.pid, 'SIGKILL');
    }
  }, ${MEMORY_CHECK_MS})`;
  new Worker(watch, { eval: true, execArgv: [] }).unref();
}
