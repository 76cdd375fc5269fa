import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'smol-toml';
import { expect, test } from 'vitest';
import { clientNamed } from '../../../src/ecosystems/setup/clients.ts';
import { setUp, undoSetup } from '../../../src/ecosystems/setup/run.ts';
import { AGENT, newHome, printing } from '../../cli/use-support.ts';

const HERE = 'http://127.0.0.1:3142';

/** Asks no agent anything. `--file` keeps this machine's own settings out of it. */
function clientWith(name, content, home = {}) {
  const file = join(
    newHome({ ...home, ...(content !== undefined && { settings: content }) }),
    'settings',
  );
  const read = () => readFileSync(file, 'utf8');
  return {
    file,
    read,
    undo: (host) => undoSetup(name, { agent: new URL('http://localhost'), file, host }),
    async write({ agent = AGENT, host = undefined } = {}) {
      const outcome = await setUp(name, { agent: new URL(agent), file, host }, true);
      return { ...outcome, text: existsSync(file) ? read() : '', said: JSON.stringify(outcome) };
    },
  };
}

const mirror = (id, of, url) =>
  `<mirror><id>${id}</id><mirrorOf>${of}</mirrorOf><url>${url}</url></mirror>`;
const SERVER = '<servers><server><id>work</id><password>secret</password></server></servers>';
const WORK = mirror('work', '*', 'https://example.org/all/');
const OWN_SOURCE = '[source.own]\nregistry = "sparse+https://example.org/index/"\n';

test.each([
  ['cargo', undefined, `sparse+${AGENT}/cargo/index.crates.io/"`],
  ['cargo', '# Mine\n[build]\njobs = 2\n[source.crates-io]\n', '/cargo/index.crates.io/"'],
  [
    'cargo',
    `[source.crates-io]\r\n  replace-with = 'own' # Mine\r\n${OWN_SOURCE}`,
    '/cargo/example.org/index/"',
  ],
  [
    'cargo',
    `source.crates-io = { replace-with = "own" }\n${OWN_SOURCE}`,
    '/cargo/example.org/index/"',
  ],
  ['maven', undefined, `<url>${AGENT}/maven/repo.maven.apache.org/maven2</url>`],
  [
    'maven',
    '<?xml version="1.0"?>\n<settings xmlns="a/b">\n<!-- <mirrors></mirrors> -->\n</settings>\n',
    '/maven2</url>',
  ],
  [
    'maven',
    '<settings><mirrors /></settings>\n',
    '</mirror>\n    <!-- End of what mashcache added --></mirrors>',
  ],
  [
    'maven',
    `<settings><mirrors>${WORK}</mirrors></settings>\n`,
    mirror('work', '*', `${AGENT}/maven/example.org/all/`),
  ],
  ['gradle', undefined, `'https://plugins.gradle.org/m2': '${AGENT}/maven/plugins.gradle.org/m2'`],
  [
    'bundler',
    undefined,
    `BUNDLE_MIRROR__HTTPS://RUBYGEMS__ORG/: "${AGENT}/rubygems/rubygems.org/"`,
  ],
  [
    'bundler',
    '---\nBUNDLE_MIRROR__HTTPS://RUBYGEMS__ORG/: "https://example.org/"\n',
    `ORG/: "${AGENT}/rubygems/example.org/"`,
  ],
  ['gem', undefined, `:sources:\n- ${AGENT}/rubygems/rubygems.org/\n`],
  [
    'gem',
    '---\n:sources:\n- https://example.org/\n- https://me:secret@example.org/own/\ngem: -N\n',
    '/rubygems/example.org/\n- https://me:secret@example.org/own/\ngem: -N',
  ],
  ['conda', undefined, `default_channels: ["${AGENT}/conda/repo.anaconda.com/pkgs/main"`],
  [
    'conda',
    'channel_alias: https://example.org/ # Mine\ndefault_channels:\n  - https://example.org/main\n  - forge\n',
    `["${AGENT}/conda/example.org/main","forge"]`,
  ],
  ['r', undefined, `repos["CRAN"] <- "${AGENT}/cran/cloud.r-project.org"`],
  ['r', 'options(repos = c(CRAN = "https://example.org/cran/"))\n', '/cran/example.org/cran"'],
  ['uv', undefined, `[[index]]\nurl = "${AGENT}/pypi/pypi.org/simple/"\ndefault = true`],
  [
    'uv',
    'index = [{ url = "https://example.org/extra" }]\n',
    `index-url = "${AGENT}/pypi/pypi.org/simple/"`,
  ],
  [
    'uv',
    '[[index]]\nname = "own"\nurl = "https://example.org/simple"\npublish-url = "https://example.org/simple"\ndefault = true\n',
    '/pypi/example.org/simple/"\npublish-url = "https://example.org/simple"',
  ],
])('%s (%#) is set once, from what it used, and put back', async (name, before, expected) => {
  const client = clientWith(name, before);
  await client.write({ agent: 'http://earlier.example.org:3142' });
  const { text, said } = await client.write();
  expect(text).toContain(expected);
  expect(text).not.toContain('earlier');
  expect(said).not.toContain('secret');
  expect((await client.write()).text).toBe(text);
  if (name === 'cargo') expect(parse(text).source['crates-io']['replace-with']).toBe('mashcache');
  await client.undo();
  expect(existsSync(client.file) ? client.read() : undefined).toBe(before);

  const later = name === 'maven' ? '<!-- Later -->\n' : '# Later\n';
  if (name === 'gradle' || before === undefined) return;
  await client.write({ host: 'other.example.org' });
  expect(client.read()).toContain('/other.example.org');
  appendFileSync(client.file, later);
  await client.undo('other.example.org');
  expect(client.read()).toContain('Later');
  expect(client.read()).not.toMatch(/mashcache|cache\.example|other\.example/);
});

test('a Maven mirror with a login goes only through an agent on this machine', async () => {
  const before = `<settings>${SERVER}<mirrors>${WORK}</mirrors></settings>`;
  const client = clientWith('maven', before);
  expect(await client.write()).toMatchObject({
    text: before,
    said: expect.stringContaining('has a login'),
  });
  expect((await client.write({ agent: HERE })).text).toBe(
    before.replace('https://', `${HERE}/maven/`),
  );
});

test("Maven's mirror does not take the name under which a publishing token is kept", async () => {
  const { text } = await clientWith(
    'maven',
    `<settings>${SERVER.replace('work', 'central')}</settings>`,
  ).write();
  expect(text).toMatch(/<mirror>\s*<id>mashcache</);
});

test("Bundler's login is copied only for an agent on this machine, and never shown", async () => {
  const before = '---\nBUNDLE_MY___GEMS__EXAMPLE__ORG: "me:secret"\n';
  const client = clientWith('bundler', before);
  const host = 'my-gems.example.org';
  expect((await client.write({ host })).warnings).toEqual([
    expect.stringContaining('is not copied'),
  ]);
  const { text, said } = await client.write({ host, agent: HERE });
  expect(text).toContain(
    'BUNDLE_HTTP://127__0__0__1:3142/RUBYGEMS/MY___GEMS__EXAMPLE__ORG/: "me:secret"',
  );
  expect(said).not.toContain('secret');
  await client.undo(host);
  expect(client.read()).toBe(before);
});

test.each([
  ['uv', '', {}, 'uv.lock'],
  ['conda', '', {}, 'conda-lock'],
  ['r', '', {}, 'renv.lock'],
  ['cargo', '', {}, '--registry crates-io'],
  ['cargo', '', { 'bin/cargo': printing('cargo 1.65.0') }, 'takes Cargo 1.68'],
  [
    'cargo',
    '[source.crates-io]\nreplace-with = "own"\n[registries.own]\nindex = "sparse+https://example.org/"\n',
    { 'credentials.toml': '[registries.own]\ntoken = "secret"\n' },
    'cargo login --registry mashcache',
  ],
])('%s (%#) warns first', async (name, content, home, warning) => {
  expect((await clientWith(name, content, home).write()).warnings.join()).toContain(warning);
});

test.each([
  ['cargo', '[registries.work]\nindex = "sparse+https://example.org/work/"\n'],
  ['conda', 'channels:\n  - forge\n  - https://example.org/t/secret/work/\n'],
  ['uv', '[[index]]\nurl = "https://example.org/work/"\nauthenticate = "always"\n'],
])('%s names what goes round the cache', async (name, content) => {
  const { notes, said } = await clientWith(name, content).write();
  expect(notes.join()).toMatch(/https:\/\/example.org\/(t\/TOKEN\/)?work\//);
  expect(said).not.toContain('secret');
});

test.each([
  ['cargo', '[source.crates-io\n', /not valid TOML: line 1/],
  [
    'cargo',
    '[source.crates-io]\nreplace-with = "vendor"\n[source.vendor]\ndirectory = "a"\n',
    /only a sparse index/,
  ],
  ['uv', 'a = 1\nindex-url = \n', /not valid TOML: line 2/],
  ['maven', '<project/>', /no <settings> element/],
])('%s (%#) leaves a file that it cannot work with as it is', async (name, content, error) => {
  const client = clientWith(name, content);
  await expect(client.write()).rejects.toThrow(error);
  expect(client.read()).toBe(content);
});

test('a client is known by its command and by its registry', () => {
  expect(['mvn', 'R', 'CRAN', 'bundle', 'rubygems', 'mamba'].map(clientNamed)).toEqual([
    'maven',
    'r',
    'r',
    'bundler',
    'bundler',
    'conda',
  ]);
});
