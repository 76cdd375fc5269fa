import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parseConfig } from '../../src/config/load.ts';
import { addressOf, externalEndpoint, urlOf } from '../../src/telemetry/mqtt/endpoint.ts';
import { temporaryFolder } from '../support/bundle.ts';

const endpointOf = async (mqtt) => externalEndpoint(parseConfig({ mqtt }).mqtt);
const url = 'mqtt://broker.example.org';

function fileWith(content) {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'file'), content);
  return join(folder, 'file');
}

test('takes the user and password out of the URL', async () => {
  expect(await endpointOf({ url: 'WS://me:p%40ss@broker.example.org:9001/mqtt' })).toEqual({
    url: 'ws://broker.example.org:9001/mqtt',
    username: 'me',
    password: 'p@ss',
  });
  expect((await endpointOf({ url: 'mqtt://me:100%@broker.example.org' })).password).toBe('100%');
});

test.each([
  ['mqtt://broker.example.org', 'broker.example.org', 1883],
  ['mqtts://[::1]', '::1', 8883],
  ['wss://broker.example.org:443/mqtt', 'broker.example.org', 443],
])('%s is at %s, port %d', (typed, host, port) => {
  expect(addressOf(typed)).toMatchObject({ host, port });
});

test.each([
  Buffer.from('open sesame'),
  Buffer.from('open sesame\n'),
  Buffer.from('\ufeffopen sesame\r\n'),
  Buffer.from('\ufeffopen sesame\r\n', 'utf16le'),
])('reads a password file however it was saved (%#)', async (saved) => {
  const endpoint = await endpointOf({ url, username: 'me', password_file: fileWith(saved) });
  expect(endpoint.password).toBe('open sesame');
});

test.each([
  [() => ({ url: 'http://broker.example.org' }), /mqtt:\/\//],
  [() => ({ url, password: 'x' }), /mqtt\.username/],
  [() => ({ url, password_file: `${fileWith('')}.missing` }), /password_file cannot be read/],
  [() => ({ url, ca_file: fileWith('junk') }), /no certificate/],
  [() => ({ url, ca_file: fileWith('-----BEGIN CERTIFICATE-----') }), /use mqtts/],
])('names what is wrong with the settings (%#)', async (settings, message) => {
  await expect(endpointOf(settings())).rejects.toThrow(message);
});

test("a link-local broker's address keeps its zone", () => {
  const url = urlOf('mqtt', 'fe80::1%eth0', 3144);
  expect(addressOf(url)).toEqual({ scheme: 'mqtt', host: 'fe80::1%eth0', port: 3144 });
});
