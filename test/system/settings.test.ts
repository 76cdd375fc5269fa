import { once } from 'node:events';
import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startAgent } from '../../src/index.ts';
import { call, memberKey, stateFiles } from '../support/admin.ts';
import { keygen, runCli, temporaryFolder } from '../support/bundle.ts';
import { untilGrouped } from '../support/group.ts';
import { until } from '../support/wait.ts';

const root = temporaryFolder();
const unfinished = [];
const origin = createServer((request, response) => {
  if (request.url !== '/slow') return void response.end('hello');
  response.writeHead(200, { 'content-length': 10, 'cache-control': 'no-store' }).write('first');
  unfinished.push(response);
});

function agentNamed(name, config = {}) {
  const agent = {
    dataDir: join(root, name),
    lines: [],
    running: undefined,
    async start(key) {
      const quiet = {
        listen: '127.0.0.1:0',
        interface: '127.0.0.1',
        peer: { port: 0 },
        group: { max_hops: 1 },
      };
      agent.running = await startAgent({
        key,
        config: { name, data_dir: agent.dataDir, ...quiet, ...config },
        log: (line) => agent.lines.push(line),
      });
    },
    cli: (...words) => runCli([...words, '--data-dir', agent.dataDir]),
    json: async (...words) => JSON.parse((await agent.cli(...words, '--json')).stdout),
    get: (path) => fetch(agent.running.url + path, { headers: { connection: 'close' } }),
  };
  return agent;
}

const admin = agentNamed('admin');
const member = agentNamed('member', { origins: { timeout: '20s' }, mqtt: { password: 'p' } });
let key = '';
let originUrl = '';

beforeAll(async () => {
  await once(origin.listen(0, '127.0.0.1'), 'listening');
  originUrl = `http://127.0.0.1:${origin.address().port}`;
  key = await keygen();
  await Promise.all([admin.start(key), member.start(memberKey(key))]);
  await untilGrouped([admin, member]);
});

afterAll(async () => {
  await Promise.all([admin.running.stop(), member.running.stop()]);
  origin.close();
  rmSync(root, { recursive: true });
});

test('with the agent stopped, the file is edited in place and a wrong value changes nothing', async () => {
  const file = join(root, 'own.toml');
  writeFileSync(file, 'disk = "huge" # the card\r\n', { mode: 0o640 });
  const config = (...words) =>
    runCli(['config', ...words, '--config', file, '--data-dir', join(root, 'none')], {
      env: { MASHCACHE_DISK: '1GB' },
    });
  expect((await config('set', 'disk', '5GB')).stdout).toContain('MASHCACHE_DISK overrides it');
  expect(await config('set', 'clients.allow', 'everyone')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('is not an address'),
  });
  expect(readFileSync(file, 'utf8')).toBe('disk = "5GB" # the card\r\n');
  expect(statSync(file).mode & 0o777).toBe(0o640);
});

test('only an admin may set, and only what is sound and not of one machine', async () => {
  const share = (agent, path, value) =>
    call(agent, 'settings.share', { settings: [{ path, value }] });
  await expect(share(member, 'cache.winners', 2)).rejects.toThrow('only an admin');
  await expect(share(admin, 'listen', ':80')).rejects.toThrow('a port of one machine');
  await expect(share(admin, 'origins.proxy', 'ftp://x')).rejects.toThrow('must be like');
  await expect(share(admin, 'origins.ca_file', 'text')).rejects.toThrow('cannot read PEM');
});

test('the command says who took a setting, and who overrides it', async () => {
  expect(await admin.json('config', 'set', 'origins.timeout', '9s', '--community')).toMatchObject({
    applied: ['admin'],
    overridden: [{ name: 'member', by: 'options' }],
  });
  expect((await call(admin, 'config'))['origins.timeout']).toMatchObject({
    value: 9000,
    source: 'community',
  });
});

test('an agent that cannot start with a value runs without it, until it is unset', async () => {
  await untilGrouped([admin, member]);
  const { failed } = await admin.json(
    'config',
    'set',
    'mqtt.url',
    'mqtt://127.0.0.1:1',
    '--community',
  );
  expect(failed).toEqual([{ name: 'member', reason: expect.stringContaining('no user') }]);
  expect((await member.cli('status')).stdout).toMatch(/Not in force +mqtt.url/);
  expect(member.lines.join('\n')).toContain('running without mqtt.url');
  await untilGrouped([admin, member]);
  const { applied } = await admin.json('config', 'unset', 'mqtt.url', '--community');
  expect(applied).toEqual(['admin', 'member']);
  expect((await call(member, 'status')).ignoredSettings).toBeUndefined();
});

test('a setting reaches an agent that was off, with the content of its file, and goes on leaving', async () => {
  await member.running.stop();
  const secret = join(root, 'secret');
  writeFileSync(secret, 'hunter2');
  await admin.json('config', 'set', 'mqtt.password_file', secret, '--community');
  rmSync(secret);
  await admin.json('config', 'set', 'upstreams.files', originUrl, '--community');
  await member.start();
  await until(async () => (await (await member.get('/files/a')).text()) === 'hello');
  const { value: copy } = (await call(member, 'config'))['mqtt.password_file'];
  expect(stateFiles(member, /setting-/)).toEqual([copy]);
  expect(readFileSync(copy, 'utf8').trim()).toBe('hunter2');

  await member.running.stop();
  expect((await member.json('config')).upstreams.source).toBe('community');
  await member.start();
  expect((await member.get('/files/b')).status).toBe(200);
  await member.running.stop();
  await member.start(await keygen());
  expect((await member.get('/files/b')).status).toBe(404);
});

test('a local setting applies with no restart by hand, and one that cannot is taken back', async () => {
  const edit = await admin.json('config', 'set', 'upstreams.own', originUrl);
  expect(edit).toMatchObject({ state: 'applied', file: join(admin.dataDir, 'settings.toml') });
  expect((await admin.get('/own/a')).status).toBe(200);
  expect((await admin.get('/files/a')).status).toBe(200);

  const lone = agentNamed('lone', { listen: undefined });
  await lone.cli('config', 'set', 'listen', '127.0.0.1:0');
  await lone.start();
  onTestFinished(() => lone.running.stop());
  const taken = await lone.cli('config', 'set', 'listen', new URL(originUrl).host);
  expect(taken).toMatchObject({ code: 2, stderr: expect.stringContaining('already in use') });
  expect(readFileSync(join(lone.dataDir, 'settings.toml'), 'utf8')).toBe(
    'listen = "127.0.0.1:0"\n',
  );
  expect((await lone.get('/_/status')).status).toBe(200);
});

test('a restart lets a download end, and refuses no client', async () => {
  const download = await admin.get('/own/slow');
  let isSet = false;
  const setting = admin.json('config', 'set', 'cache.winners', '3').finally(() => {
    isSet = true;
  });
  await until(async () => (await call(admin, 'settings.outcome', { paths: [] })).isPending);
  unfinished.pop().end(' last');
  expect(await download.text()).toBe('first last');
  const port = Number(new URL(admin.running.url).port);
  while (!isSet) {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect').finally(() => socket.destroy());
    await pause(5);
  }
  expect(await setting).toMatchObject({ state: 'applied' });
});

test("the community's settings survive a rekey", async () => {
  const { community } = await call(admin, 'about');
  await admin.running.stop();
  await admin.start();
  expect(await admin.cli('rekey', '--yes')).toMatchObject({ code: 0 });
  await until(async () => (await call(admin, 'about')).community !== community);
  expect((await admin.get('/files/a')).status).toBe(200);
});
