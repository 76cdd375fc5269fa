import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { formatKey } from '../../src/identity/key-text.ts';
import { generateKey } from '../../src/identity/keys.ts';
import { formatInvite, parseInvite } from '../../src/sites/link/invite.ts';
import { call, memberKey } from '../support/admin.ts';
import { startTestAgent } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { untilGrouped } from '../support/group.ts';
import { sampleBytes } from '../support/origin.ts';
import { freePort } from '../support/ports.ts';
import { until } from '../support/wait.ts';
import { LISTENS, link, linksOf, untilState } from './support.ts';

const start = (name, settings = {}, key = undefined) =>
  stoppedAfter(startTestAgent({ name, ...settings }, key));

test('an invite admits one site, and what is wrong with another is named', async () => {
  const [north, south, third] = await Promise.all([
    start('north', LISTENS),
    start('south'),
    start('third'),
  ]);
  const linking = (agent, invite, name = 'north') => call(agent, 'site.link', { invite, name });
  expect(await linksOf(south)).toEqual([]);
  await expect(call(south, 'site.invite')).rejects.toThrow('sites.listen');
  await expect(call(north, 'site.invite', { addresses: ['0.0.0.0:1'] })).rejects.toThrow(
    'HOST:PORT',
  );
  const { invite, addresses } = await call(north, 'site.invite');
  const altered = (change) => formatInvite({ ...parseInvite(invite), ...change });

  await expect(linking(north, invite)).rejects.toThrow("community's own invite");
  await expect(linking(south, north.key)).rejects.toThrow('mashcache join');
  await expect(linking(south, altered({ token: Buffer.alloc(16) }))).rejects.toThrow(
    'not admitted',
  );
  await expect(linking(south, altered({ authority: generateKey().adminPublic }))).rejects.toThrow(
    'not the site of this link',
  );
  await expect(linking(south, altered({ link: '0'.repeat(16) }))).rejects.toThrow(
    'does not know this link',
  );
  await expect(linking(south, altered({ addresses: [`127.0.0.1:${north.port}`] }))).rejects.toThrow(
    'not a port for sites',
  );
  const stranger = connect(Number(addresses[0].split(':')[1]), '127.0.0.1').on(
    'error',
    () => undefined,
  );
  await once(stranger.resume().end(sampleBytes(5000)), 'close');
  expect(await linksOf(south)).toEqual([]);

  expect(await linking(south, invite)).toMatchObject({ name: 'north', state: 'up' });
  expect(await linking(south, invite)).toMatchObject({ name: 'north', state: 'up' });
  await untilState(north, 'south', 'up');
  await expect(linking(third, invite)).rejects.toThrow('another site has used that invite');
  const second = await call(north, 'site.invite', { name: 'later' });
  await expect(linking(south, second.invite, 'again')).rejects.toThrow('linked already, as north');
  const now = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 8 * 86_400_000);
  await expect(linking(third, second.invite)).rejects.toThrow('expired');
  now.mockRestore();

  expect(await call(south, 'site.unlink', { site: 'NORTH' })).toMatchObject({ isUnaware: false });
  expect(await linksOf(south)).toEqual([]);
  await untilState(north, 'south', 'ended');
  await expect(linking(south, invite)).rejects.toThrow('has been ended');
  await expect(call(south, 'site.unlink', { site: 'north' })).rejects.toThrow(
    'no site is named north',
  );
});

test('a link outlives its gateway, and an outage of the other site', async () => {
  const listen = `127.0.0.1:${await freePort()}`;
  const key = formatKey(generateKey());
  // The agent that listens has no admin key, and the admin's is off when the invite is used.
  const [admin, north, south] = await Promise.all([
    start('admin', {}, key),
    start('north', { sites: { listen } }, memberKey(key)),
    start('south'),
  ]);
  const spare = await start('spare', {}, memberKey(south.key));
  await Promise.all([untilGrouped([admin, north]), untilGrouped([south, spare])]);
  await expect(call(north, 'site.invite')).rejects.toThrow('only an admin');
  const { invite } = await call(admin, 'site.invite');
  await admin.halt();
  const { gateway } = await call(south, 'site.link', { invite, name: 'north' });

  const [gone, left] = gateway === 'south' ? [south, spare] : [spare, south];
  await gone.halt();
  await until(async () => (await untilState(left, 'north', 'up')).gateway === left.name);
  await north.halt();
  await until(async () => (await untilState(left, 'north', 'down')).reason.includes('refused'));
  await north.restart();
  await untilState(north, 'south', 'up');
});

test('after a rekey, the friend takes the new key and refuses the member that was left behind', async () => {
  const [north, south] = await Promise.all([start('north', LISTENS), start('south')]);
  await link(north, south);
  const removed = await start('removed', {}, memberKey(south.key));
  await removed.halt();
  const folderOf = ({ dataDir }) => join(dataDir, 'collections');
  cpSync(folderOf(south), folderOf(removed), { recursive: true });

  await call(south, 'rekey.apply', { moving: [] });
  await south.restart();
  await untilState(south, 'north', 'up');
  await removed.restart();
  await until(async () => (await untilState(removed, 'north', 'down')).reason.includes('retired'));
  await untilState(north, 'south', 'up');
});
