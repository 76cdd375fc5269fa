import { onTestFinished } from 'vitest';

/** Awaits something with a `stop`, and stops it when the running test ends. */
export async function stoppedAfter(starting) {
  const started = await starting;
  onTestFinished(async () => void (await started.stop()));
  return started;
}
