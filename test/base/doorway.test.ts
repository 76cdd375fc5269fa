import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, test } from 'vitest';
import { Doorway } from '../../src/base/net/doorway.ts';

const serverNamed = (name) =>
  createServer((socket) => socket.once('data', (asked) => socket.end(`${name}: ${asked}`)));

test('a client that comes between two servers is answered by the second', async () => {
  const doorway = new Doorway();
  const [first, second] = [serverNamed('first'), serverNamed('second')];
  await doorway.listen(first, { host: '127.0.0.1', port: 0 });
  const place = { host: '127.0.0.1', port: first.address().port };
  const ask = async () => (await connect(place).end('hello').toArray()).join('');
  doorway.isKeptOpen = true;
  await doorway.close(first);
  const early = ask();
  await once(first, 'connection');
  await doorway.listen(second, place);
  expect([await early, await ask()]).toEqual(['second: hello', 'second: hello']);
  doorway.isKeptOpen = false;
  await doorway.close(second);
  await expect(ask()).rejects.toThrow('ECONNREFUSED');
});
