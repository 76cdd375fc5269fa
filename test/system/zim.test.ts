// ZIM files made by Debian's zim-tools, and clusters packed by the real zstd and xz.
import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { writeFiles } from '../support/admin.ts';
import { startBundle } from '../support/bundle.ts';
import { testFolder } from '../support/folder.ts';
import { sampleBytes, sha256 } from '../support/origin.ts';
import { writeZim } from '../support/zim.ts';

const ICON = Buffer.from('89504e470d0a1a0a0000000d494844520000003000000030', 'hex');
const textOf = (bytes, seed) => sampleBytes(bytes / 2, seed).toString('hex');
const page = (title, text) =>
  `<!doctype html><html><head><title>${title}</title></head><body>${text}</body></html>`;

let agent: Awaited<ReturnType<typeof startBundle>>;
beforeAll(async () => {
  agent = await startBundle({ args: ['--profile', 'pi-zero-2'] });
});
afterAll(() => agent.stop());

async function get(path, headers = {}) {
  const response = await fetch(`${agent.url}/collections/${path}`, { headers });
  return { response, body: Buffer.from(await response.arrayBuffer()) };
}

test('a site that zimwriterfs packed comes back byte for byte, and is searched', async () => {
  const files = {
    'home.html': page('Birds', '<a href="birds/héron.html">Heron</a>'),
    'birds/héron.html': page('Grey heron', 'A wading bird of marshes'),
    'icon.png': ICON,
    'film.webm': sampleBytes(600_000),
    'data.js': textOf(50_000, 'data').repeat(100),
    ...Object.fromEntries(
      Array.from({ length: 60 }, (_, at) => [`styles/${at}.css`, textOf(2000, `${at}`).repeat(40)]),
    ),
  };
  const folder = testFolder();
  writeFiles(join(folder, 'site'), files);
  symlinkSync('birds/héron.html', join(folder, 'site/Ardea'));
  const about = ['title', 'description', 'creator', 'publisher', 'name'].map(
    (key) => `--${key}=birds`,
  );
  const options = ['--welcome=home.html', '--illustration=icon.png', '--language=eng'];
  execFileSync('zimwriterfs', [...about, ...options, join(folder, 'site'), 'birds.zim'], {
    cwd: folder,
  });

  const { stdout } = await agent.cli('publish', join(folder, 'birds.zim'));

  expect(stdout).toContain('Published birds, version 1: a ZIM file with 66 entries');
  for (const [path, content] of Object.entries(files)) {
    expect([path, sha256((await get(`birds/${path}`)).body)]).toEqual([path, sha256(content)]);
  }
  expect((await get('birds')).response.url).toBe(`${agent.url}/collections/birds/home.html`);
  expect(`${(await get('birds/Ardea')).body}`).toBe(files['birds/héron.html']);
  const { body } = await get('birds/film.webm', { range: 'bytes=300000-' });
  expect(sha256(body)).toBe(sha256(files['film.webm'].subarray(300_000)));
  const { results } = JSON.parse(`${(await get('?q=marsh', { accept: 'application/json' })).body}`);
  expect(results).toMatchObject([{ path: 'birds/héron.html', title: 'Grey heron' }]);
});

test('real streams are unpacked whatever window they declare, and too far a one is named', async () => {
  const packedBy = (flags, program, ...args) => ({
    flags,
    pack: (input) => execFileSync(program, args, { input, maxBuffer: 2 ** 26 }),
  });
  const twice = textOf(2_000_000, 'twice').repeat(2);
  const entries = {
    'C/long': { content: twice, type: 'text/css' },
    'C/xz': { content: twice, type: 'text/css', cluster: 1 },
    'C/far': { content: Buffer.alloc(18 * 2 ** 20), type: 'text/css', cluster: 2 },
  };
  const long = packedBy(5, 'zstd', '--long=30');
  const clusters = [
    long,
    packedBy(4, 'xz', '-T1', '--lzma2=preset=0,dict=64MiB', '--check=crc32'),
    long,
  ];
  const folder = writeFiles(testFolder(), { 'windows.zim': writeZim(entries, { clusters }) });
  await agent.json('publish', join(folder, 'windows.zim'));

  for (const path of ['long', 'xz']) {
    expect([path, sha256((await get(`windows/${path}`)).body)]).toEqual([path, sha256(twice)]);
  }
  const far = await get('windows/far', { range: 'bytes=-1' }).then(({ body }) => `${body}`);
  expect(far).toContain('needs a window of more than 16');
});
