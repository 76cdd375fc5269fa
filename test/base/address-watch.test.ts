import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { AddressWatch } from '../../src/base/net/address-watch.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { startOrigin } from '../support/origin.ts';

test('a connection is reset when its address goes, but not if that was never listed', async () => {
  const { port } = await stoppedAfter(startOrigin({}));
  let addresses = ['127.0.0.1'];
  const watch = new AddressWatch(() => addresses);
  const [unlisted, listed] = ['127.0.0.2', '127.0.0.1'].map((localAddress) =>
    watch.watch(connect({ host: '127.0.0.1', port, localAddress })),
  );
  onTestFinished(() => unlisted.destroy());
  await Promise.all([once(unlisted, 'connect'), once(listed, 'connect')]);
  addresses = ['192.0.2.1'];
  const [error] = await once(listed, 'error');
  expect([error.code, unlisted.destroyed]).toEqual(['ECONNRESET', false]);
});
