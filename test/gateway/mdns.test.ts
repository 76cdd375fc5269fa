import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import makeMdns from 'multicast-dns';
import { expect, onTestFinished, test } from 'vitest';
import { createLog } from '../../src/base/log.ts';
import { parseConfig } from '../../src/config/load.ts';
import { addressesToAdvertise, advertiseAptProxy } from '../../src/gateway/mdns.ts';
import { until } from '../support/wait.ts';

const LOCAL = [
  { name: 'lo', address: '127.0.0.1', internal: true },
  { name: 'eth0', address: '192.0.2.1', internal: false },
  { name: 'wlan0', address: '198.51.100.1', internal: false },
];

test.each([
  ['0.0.0.0', [], ['192.0.2.1', '198.51.100.1']],
  ['0.0.0.0', ['192.0.2.1'], ['192.0.2.1']],
  ['0.0.0.0', ['127.0.0.1'], ['127.0.0.1']],
  ['198.51.100.1', [], ['198.51.100.1']],
  ['127.0.0.1', [], []],
  ['127.0.0.1', ['192.0.2.1'], []],
  ['127.0.0.1', ['127.0.0.1'], ['127.0.0.1']],
])('listening on %s with interfaces %j advertises %j', (listen, configured, expected) => {
  expect(addressesToAdvertise(listen, configured, LOCAL)).toEqual(expected);
});

test('announces, answers a browser and says goodbye', async () => {
  const id = process.pid.toString(16).padStart(16, '0');
  const browser = makeMdns({ interface: '127.0.0.1', bind: '0.0.0.0' });
  onTestFinished(() => browser.destroy());
  const heard = [];
  browser.on('response', ({ answers }) => {
    if (answers.some(({ name }) => name.includes(id))) heard.push(answers);
  });
  await new Promise((resolve) => browser.on('ready', resolve));
  const context = {
    config: parseConfig({ interface: ['127.0.0.1'] }),
    identity: { id },
    log: createLog('silent', () => {}),
  };
  const advertisement = await advertiseAptProxy(context, { host: '127.0.0.1', port: 4242 });
  await until(() => heard.length > 0);

  browser.query('_apt_proxy._tcp.local', 'PTR');
  const answers = await until(() => heard[1]);
  const find = (type, name) =>
    answers.find((record) => record.type === type && record.name === name).data;
  const service = find('SRV', find('PTR', '_apt_proxy._tcp.local'));
  expect([find('A', service.target), service.port]).toEqual(['127.0.0.1', 4242]);

  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  socket.setMulticastInterface('127.0.0.1');
  const plainClient = makeMdns({ socket, bind: false, multicast: false });
  onTestFinished(() => plainClient.destroy());
  plainClient.query({ id: 7, questions: [{ name: service.target, type: 'A' }] });
  const [reply] = await once(plainClient, 'response');
  expect([reply.id, reply.answers.at(-1).data]).toEqual([7, '127.0.0.1']);

  await advertisement.stop();
  await until(() => heard.at(-1).every(({ ttl }) => ttl === 0), 'the goodbye');
});
