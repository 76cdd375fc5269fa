import { once } from 'node:events';
import { join } from 'node:path';
import * as v from 'valibot';
import { expect, onTestFinished, test } from 'vitest';
import { UserError } from '../../src/base/errors.ts';
import { callAgent } from '../../src/control/client.ts';
import { startControl } from '../../src/control/server.ts';
import { connectTo, socketPaths } from '../../src/control/sockets.ts';
import { testFolder } from '../support/folder.ts';
import { until } from '../support/wait.ts';

async function serve(folder = testFolder(), ready = undefined) {
  const control = await startControl(folder, ready);
  onTestFinished(control.stop);
  return { control, folder };
}

test('a call carries arguments, progress and a large result, under a very long path', async () => {
  const { control, folder } = await serve(join(testFolder(), 'deep'.repeat(50), 'é'.repeat(50)));
  control.handle({ name: 'repeat', args: v.object({ times: v.number() }) }, ({ times }, call) => {
    call.progress({ done: 1, unit: 'items' });
    return 'é\n'.repeat(times);
  });
  const updates = [];
  const result = await callAgent(folder, { name: 'repeat' }, { times: 300_000 }, (update) =>
    updates.push(update),
  );
  expect(result === 'é\n'.repeat(300_000)).toBe(true);
  expect(updates).toEqual([{ done: 1, unit: 'items' }]);
  await expect(callAgent(folder, { name: 'repeat' }, { times: 'x' })).rejects.toThrow(/^times: /);
});

test('errors keep their message and exit code', async () => {
  const { control, folder } = await serve();
  control.handle({ name: 'refuse', args: v.object({}) }, () =>
    Promise.reject(new UserError('no', 2)),
  );
  await expect(callAgent(folder, { name: 'refuse' })).rejects.toMatchObject({
    message: 'no',
    exitCode: 2,
  });
  await expect(callAgent(folder, { name: 'other' })).rejects.toThrow(/does not know "other"/);
  await control.stop();
  await expect(callAgent(folder, { name: 'refuse' })).rejects.toThrow(/no agent is running/);
});

test('a handler learns that its caller has gone, and nonsense only closes its connection', async () => {
  const { control, folder } = await serve();
  let signal: AbortSignal;
  control.handle({ name: 'wait', args: v.unknown() }, (_args, call) => {
    signal = call.signal;
    return once(signal, 'abort');
  });
  const [path] = await socketPaths(folder);
  const babbler = await connectTo(path);
  babbler.resume().write('nonsense\n');
  await once(babbler, 'close');
  const caller = await connectTo(path);
  caller.write('{"version":1,"name":"wait"}\n');
  await until(() => signal);
  expect(signal.aborted).toBe(false);
  caller.destroy();
  await until(() => signal.aborted);
});

test('of agents that start together on one folder, never two get it', async () => {
  const folder = testFolder();
  const outcomes = await Promise.allSettled([serve(folder), serve(folder), serve(folder)]);
  const refusals = outcomes.filter(({ status }) => status === 'rejected');
  expect(refusals.length).toBeGreaterThanOrEqual(2);
  expect(refusals[0].reason.message).toMatch(/another agent is already running/);
});
