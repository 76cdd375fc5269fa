import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { keygen, runCli } from '../support/bundle.ts';
import { testFolder } from '../support/folder.ts';
import { untilGrouped } from '../support/group.ts';
import { startSharing, statusOf } from '../support/sharing.ts';
import { until } from '../support/wait.ts';

const ONE_LINE = /^mashcache: [^\n]+\n$/;

test('keygen prints a new key alone on a line', async () => {
  const [first, second] = await Promise.all([runCli(['keygen']), keygen()]);
  expect(first).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^mash1\w+\n$/),
    stderr: '',
  });
  expect(first.stdout.trim()).not.toBe(second);
});

test.each([
  [['--help'], 0, /Examples:/],
  [['stats'], 2, /Did you mean status/],
  [['config', '--set', 'disk'], 2, /--set takes KEY=VALUE/],
  [['join', 'mash1abc'], 2, /cut short/],
  [['status', '--data-dir', '/nonexistent'], 1, /no agent is running on \/nonexistent/],
])('%j exits with %d', async (args, code, message) => {
  const result = await runCli(args);
  expect(result.code).toBe(code);
  expect(result.stdout + result.stderr).toMatch(message);
});

test('an agent keeps its folder and its port to itself, and its key out of its log', async () => {
  const agent = await (await startSharing()).start('only');
  const run = (dataDir, listen) =>
    runCli(['run', '--interface', '127.0.0.1', '--data-dir', dataDir, '--listen', listen]);
  const [sameFolder, samePort] = await Promise.all([
    run(agent.dataDir, '127.0.0.1:0'),
    run(testFolder(), `127.0.0.1:${agent.port}`),
  ]);
  for (const { code, stderr } of [sameFolder, samePort]) {
    expect([code, stderr]).toEqual([1, expect.stringMatching(ONE_LINE)]);
  }
  expect(sameFolder.stderr).toContain('another agent');
  expect(samePort.stderr).toContain(String(agent.port));
  expect(agent.log()).toContain('mashcache invite');
  expect(agent.log()).not.toContain('mash1');

  const { id } = await statusOf(agent);
  await agent.kill();
  await agent.restart();
  expect((await agent.status()).id).toBe(id);
  expect((await agent.stop()).code).toBe(0);
});

test('status, ls, explain, config and dashboard describe a running agent', async () => {
  const sharing = await startSharing();
  const agent = await sharing.start('only', { set: { disk: '1GB', 'mqtt.password': 'hunter2' } });
  const url = `${sharing.origin.url}/file`;
  const said = async (...words) => (await agent.cli(...words)).stdout;
  expect(await said('explain', url)).toMatch(/^Not cached/);
  await sharing.expectOneFetch([agent]);
  await until(async () => (await statusOf(agent)).store.items === 1);
  const [status, ls, explain, config, dashboard] = await Promise.all([
    said('status'),
    said('ls'),
    said('explain', `${agent.url}/files/file`),
    said('config'),
    said('dashboard'),
  ]);
  expect(status).toMatch(/Cache +1 item,/);
  expect(ls).toContain(url);
  expect(config).toMatch(/^disk +--set +1GB$/m);
  expect(dashboard).toMatch(/\/_\/#token=\w{32}\n$/);
  const listed = process.platform === 'linux' ? readFileSync(`/proc/${agent.pid}/cmdline`) : '';
  expect(config + listed).not.toContain('hunter2');
  expect(status + config).not.toContain('\x1b');
  expect(explain).toMatch(/^Cached.*only +293 KiB.*until/s);
});

test('a running agent joins with its cache and its admin key kept, and leaves again', async () => {
  const sharing = await startSharing();
  const [host, guest] = await Promise.all([sharing.start('host'), sharing.start('guest')]);
  await sharing.expectOneFetch([guest]);
  await until(async () => (await statusOf(guest)).store.items === 1);
  const input = (await host.cli('invite')).stdout.replace(/.{60}/g, '$& \r\n');
  const joined = await runCli(['join', '--json', '--data-dir', guest.dataDir], { input });
  const { savedAdminKey, isAdmin } = JSON.parse(joined.stdout);
  expect([existsSync(savedAdminKey), isAdmin]).toEqual([true, false]);
  await untilGrouped([host, guest]);
  await sharing.expectOneFetch([host, guest]);

  expect((await guest.cli('leave')).code).toBe(0);
  await Promise.all([untilGrouped([host]), untilGrouped([guest])]);
  await sharing.expectOneFetch([guest]);
});

test('rekey moves all but the named member, for good, and keeps the cache', async () => {
  const sharing = await startSharing();
  const admin = await sharing.start('admin', { key: await keygen() });
  await sharing.expectOneFetch([admin]);
  const key = (await admin.cli('invite')).stdout.trim();
  const [kept, gone] = await Promise.all(
    ['kept', 'gone'].map((name) => sharing.start(name, { key })),
  );
  await untilGrouped([admin, kept, gone]);
  const { community: old } = await statusOf(admin);

  expect((await kept.cli('rekey', '--yes')).stderr).toContain('needs the admin key');
  expect(await admin.cli('rekey', '--without', 'gone')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/gone .* is left behind/),
  });
  const { community, moved } = await admin.json('rekey', '--without', 'gone', '--yes');
  expect(moved.map(({ name }) => name)).toEqual(['kept']);
  await Promise.all([untilGrouped([admin, kept]), untilGrouped([gone])]);
  await sharing.expectOneFetch([admin, kept]);
  // It starts with the old key in MASHCACHE_KEY again.
  await kept.restart();
  expect([(await statusOf(kept)).community, (await statusOf(gone)).community]).toEqual([
    community,
    old,
  ]);
  expect(community).not.toBe(old);
});
