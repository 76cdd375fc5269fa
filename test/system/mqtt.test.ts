import { execFile, execFileSync } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { keygen, spawnCli, startBundle, temporaryFolder } from '../support/bundle.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { mosquittoSub, startMosquitto } from '../support/mosquitto.ts';
import { startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const PASSWORD = 'open-sesame-1234';

const startAgent = (options) =>
  stoppedAfter(startBundle({ set: { 'load.period': '200ms' }, ...options }));
const statusOf = async (agent) => (await fetch(`${agent.url}/_/status`)).json();
const brokerOf = async (agent) => (await statusOf(agent)).broker;
const lastOn = ({ messages }, suffix) =>
  messages.findLast(({ topic }) => topic.endsWith(suffix))?.payload;

test.each(['mqtt', 'mqtts', 'ws'])('reports to Mosquitto over %s, with a login', async (scheme) => {
  const broker = await stoppedAfter(startMosquitto({ scheme, users: { pi: PASSWORD } }));
  const trust = scheme === 'mqtts' ? ['--set', `mqtt.ca_file=${broker.caFile}`] : [];
  const agent = await startAgent({
    name: 'attic',
    args: ['--mqtt', broker.url, ...trust],
    env: { MASHCACHE_MQTT_USERNAME: 'pi', MASHCACHE_MQTT_PASSWORD: PASSWORD },
  });
  await until(async () => (await brokerOf(agent)).connected);
  expect((await agent.json('top')).devices).toMatchObject([{ name: 'attic', online: true }]);
  const shown = [
    agent.log(),
    JSON.stringify(await statusOf(agent)),
    JSON.stringify(await agent.json('mqtt')),
    readFileSync(`/proc/${agent.pid}/cmdline`, 'utf8'),
  ];
  expect(shown.join()).not.toContain(PASSWORD);
});

test.each([
  ['a wrong password', { users: { pi: PASSWORD } }, /not authorized/i],
  ['an unknown CA', { scheme: 'mqtts' }, /self.signed certificate/],
])('serves on with %s, and names the cause', async (_, options, cause) => {
  const broker = await stoppedAfter(startMosquitto(options));
  const agent = await startAgent({ args: ['--mqtt', broker.url.replace('//', '//pi:mistyped@')] });
  expect(await until(async () => (await brokerOf(agent)).error)).toMatch(cause);
  await until(() => cause.test(agent.log()));
  expect(agent.log()).not.toContain('mistyped');
  expect(await agent.cli('top', '--once')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(cause),
  });
});

test('serves while the broker is away, resumes by itself, and leaves a will', async () => {
  const broker = await stoppedAfter(startMosquitto());
  const origin = await stoppedAfter(
    startOrigin({ '/file': staticFile(Buffer.from('twelve bytes')) }),
  );
  const agent = await startAgent({ args: ['--mqtt', broker.url], upstreams: { o: origin.url } });
  await until(async () => (await brokerOf(agent)).connected);

  await broker.pause();
  await until(async () => !(await brokerOf(agent)).connected);
  const get = async () => (await fetch(`${agent.url}/o/file`)).text();
  expect([await get(), await get()]).toEqual(['twelve bytes', 'twelve bytes']);

  await broker.resume();
  const watcher = await stoppedAfter(
    mosquittoSub(['-h', broker.host, '-p', broker.port, '-t', '#']),
  );
  await until(() => JSON.parse(lastOn(watcher, '/state')).savedBytes === 12);
  expect(lastOn(watcher, '/availability')).toBe('online');
  expect(JSON.parse(lastOn(watcher, '/config')).components.saved.platform).toBe('sensor');
  expect(JSON.stringify(watcher.messages)).not.toContain('/file');

  const metrics = await (await fetch(`${agent.url}/_/metrics`)).text();
  expect(metrics).toContain('mashcache_saved_bytes_total 12');
  execFileSync('promtool', ['check', 'metrics'], { input: metrics });

  await agent.kill();
  await until(() => lastOn(watcher, '/availability') === 'offline');
});

test('an access list that drops everything is named, with its fix, until it is mended', async () => {
  const acl = join(temporaryFolder(), 'acl');
  onTestFinished(() => rmSync(dirname(acl), { recursive: true }));
  writeFileSync(acl, 'topic readwrite sensors/#\n');
  const broker = await stoppedAfter(startMosquitto({ settings: [`acl_file ${acl}`] }));
  const agent = await startAgent({ args: ['--mqtt', broker.url] });
  const { fix } = await until(async () => (await brokerOf(agent)).error && brokerOf(agent));
  expect(fix).toMatch(/read and write mashcache\/\w+\/#/);
  const [doctor, status] = await Promise.all([agent.cli('doctor'), agent.cli('status')]);
  expect(doctor.stdout).toMatch(/^fail +broker .*drops the messages/m);
  for (const told of [doctor.stdout, status.stdout, agent.log()]) expect(told).toContain(fix);

  writeFileSync(acl, 'topic readwrite mashcache/#\n');
  await broker.pause();
  await broker.resume();
  await until(async () => (await brokerOf(agent)).connected);
  expect(await brokerOf(agent)).not.toHaveProperty('error');
});

test('Mosquitto reads the embedded broker in MQTT 5, and over bridges', async () => {
  const agent = await startAgent({ name: 'attic' });
  await until(async () => (await brokerOf(agent)).connected);
  const { host, port, password } = await agent.json('mqtt');
  const addresses = [['-V', '5', '-h', host, '-p', port, '-u', 'monitor', '-P', password]];
  const extras = [
    ['topic mashcache/# in'],
    ['topic mashcache/# in', 'try_private false'],
    ['topic # both 1', 'bridge_protocol_version mqttv50'],
  ];
  for (const [index, extra] of extras.entries()) {
    const settings = [
      ...[`connection bridge${index}`, `address ${host}:${port}`],
      ...['remote_username monitor', `remote_password ${password}`, ...extra],
    ];
    const bridged = await stoppedAfter(startMosquitto({ settings }));
    addresses.push(['-h', bridged.host, '-p', bridged.port]);
  }
  for (const address of addresses) {
    const watcher = await stoppedAfter(mosquittoSub([...address, '-t', 'mashcache/+/attic/#']));
    await until(() => lastOn(watcher, '/availability') === 'online' && lastOn(watcher, '/load'));
  }
});

test('savings outlast a restart, under their ecosystem', async () => {
  const path = '/pool/main/a/a_1_all.deb';
  const origin = await stoppedAfter(startOrigin({ [path]: staticFile(Buffer.alloc(100)) }));
  const agent = await startAgent({ upstreams: { debian: origin.url } });
  const get = async () => (await fetch(`${agent.url}/debian${path}`)).arrayBuffer();
  await get();
  await get();
  await agent.restart();
  await get();
  const amounts = { servedBytes: 300, savedBytes: 200 };
  expect(await statusOf(agent)).toMatchObject({
    savedBytes: 100,
    savings: { ...amounts, ecosystems: [{ name: 'apt', ...amounts }] },
  });
});

test('the printed mosquitto_sub line works, and top follows the broker when it moves', async () => {
  const key = await keygen();
  const agents = await Promise.all(['a', 'b', 'c'].map((name) => startAgent({ key, name })));
  const parentName = await until(async () => {
    const all = await Promise.all(agents.map(statusOf));
    const settled = all.every(
      ({ group, broker }) => group.members.length === 3 && broker.connected,
    );
    return settled && all[0].group.parent;
  });
  const parent = agents.find(({ name }) => name === parentName);
  const child = agents.find((agent) => agent !== parent);

  const line = (await child.cli('mqtt')).stdout.trim();
  const { stdout } = await promisify(execFile)('sh', ['-c', `${line} -C 6 -W 30`]);
  expect(stdout).toMatch(/^mashcache\/\w+\/[abc]\/state \{/m);

  const top = spawnCli(['top', '--data-dir', child.dataDir]);
  onTestFinished(() => void top.child.kill('SIGKILL'));
  await until(() => top.output.stdout.includes('3 of 3 devices online'));
  await parent.kill();
  top.output.stdout = '';
  await until(() => /2 of 3 devices online/.test(top.output.stdout), 'top to follow', 60_000);
  expect(top.output.stdout).toMatch(new RegExp(`^${parentName} +offline`, 'm'));
  top.child.kill('SIGINT');
  expect((await top.exited).code).toBe(0);
});

test('top and the dashboard reach into other groups', async () => {
  const key = await keygen();
  const set = { 'load.period': '200ms', 'group.max_children': 1 };
  const agents = await Promise.all(['a', 'b', 'c'].map((name) => startAgent({ key, name, set })));
  const fleet = await until(async () => {
    const reading = await agents[0].json('top');
    const online = reading.devices.filter((device) => device.online);
    return online.length === 3 && reading.brokers.length === 2 && online;
  });
  expect(fleet.map(({ name }) => name)).toEqual(['a', 'b', 'c']);
  await until(async () => {
    const { devices, otherGroups } = await (await fetch(`${agents[0].url}/_/overview`)).json();
    return otherGroups.length === 1 && devices.length + otherGroups[0].length === 3;
  });
});
