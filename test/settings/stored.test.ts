import { cpSync, rmSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { loadPlainConfig } from '../../src/config/load.ts';
import { publicKeyOf, publicOfSeed } from '../../src/identity/keys.ts';
import { communityFolder } from '../../src/identity/left-behind.ts';
import { readShared } from '../../src/settings/resolve.ts';
import { Settings } from '../../src/settings/settings.ts';
import { temporaryFolder } from '../support/bundle.ts';

async function stored(own) {
  const dataDir = temporaryFolder();
  onTestFinished(() => rmSync(dataDir, { recursive: true }));
  const admin = publicKeyOf('ed25519', publicOfSeed(Buffer.alloc(32, 1)));
  const sample = new URL('../fixtures/v2/settings', import.meta.url);
  cpSync(sample, communityFolder(dataDir, admin), { recursive: true });
  const settings = new Settings(loadPlainConfig({ data_dir: dataDir, ...own }));
  return { settings, shared: await readShared(dataDir, admin) };
}

test('stored settings lie under the local ones, and unsound ones are left out', async () => {
  const { settings, shared } = await stored({ upstreams: { own: 'https://example.org' } });
  const { config } = await settings.choose(shared);
  expect(config).toMatchObject({
    upstreams: { files: 'https://files.example.org', own: 'https://example.org' },
    clients: { allow: ['10.0.0.0/8'] },
    listen: { port: 3142 },
  });
  expect(config.origins.proxy).toBeUndefined();
  expect(settings.ignored.map(({ key }) => key)).toEqual(['listen', 'future.key', 'origins.allow']);
});

test("a start that fails is tried without the community's settings, and not repeated", async () => {
  const { settings, shared } = await stored({ clients: { allow: ['192.0.2.0/24'] } });
  await settings.choose(shared);
  expect(settings.retreat(new Error('no good'))).toBe(true);
  expect((await settings.choose(shared)).config.upstreams).toEqual({});
  expect(settings.ignored.at(-1)).toEqual({ key: 'upstreams', reason: 'no good' });
  expect(await settings.review(shared)).toEqual([]);
  expect(settings.retreat(new Error('still no good'))).toBe(false);
});
