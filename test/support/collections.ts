import { onTestFinished, vi } from 'vitest';
import * as publishing from '../../src/publish/index.ts';

/** Call it before agents start. Gives the `Collections` that the parts of an agent are handed. */
export function watchCollections() {
  const spy = vi.spyOn(publishing, 'startPublish');
  onTestFinished(() => spy.mockRestore());
  return ({ context }) =>
    spy.mock.settledResults[spy.mock.calls.findIndex(([each]) => each === context)].value;
}
