import { join } from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { UserError } from '../../src/base/errors.ts';
import { readPinFile } from '../../src/pins/targets/project-file.ts';
import { newHome } from '../cli/use-support.ts';
import { newAgent, newOrigin } from '../ecosystems/support.ts';
import { call, fuzz } from '../support/admin.ts';
import { cargoIndex, crateLink, routesFor } from '../support/languages.ts';
import { sha256 } from '../support/origin.ts';
import { publishWheel } from '../support/registries.ts';

const HASH = Buffer.alloc(64, 7);
const SRI = `sha512-${HASH.toString('base64')}`;
const SUM = 'ab'.repeat(32);
const REGISTRY = 'https://example.org/r';
const URLS = [`${REGISTRY}/@lab/a/-/a-1.0.0.tgz`, `${REGISTRY}/b_c/-/b_c-2.0.0-rc.1.tgz`];

const pnpm = (version, a, b) => `lockfileVersion: ${version}
importers:
  .: {}
packages:

  ${a}:
    resolution: {integrity: ${SRI}}
    dependencies:
      version: 9.9.9

  ${b}:
    resolution:
      {
        integrity: ${SRI},
      }

  git@git+ssh://git@example.org/git.git#abc:
    resolution: {commit: abc, repo: git@example.org:git.git, type: git}
    version: 1.0.0
snapshots:
  b_c@2.0.0-rc.1: {}
`;

const LOCKS = {
  'pnpm 5': pnpm('5.4', '/@lab/a/1.0.0_b_c@2.0.0', '/b_c/2.0.0-rc.1'),
  'pnpm 6': pnpm("'6.0'", '/@lab/a@1.0.0(b_c@2.0.0)', '/b_c@2.0.0-rc.1'),
  'pnpm 9': pnpm("'9.0'", "'@lab/a@1.0.0'", 'b_c@2.0.0-rc.1'),
  'Yarn 1': `# yarn lockfile v1

"@lab/a@^1.0.0", "@lab/a@~1":
  version "1.0.0"
  resolved "https://other.example.org/@lab/a/-/a-1.0.0.tgz#${'0'.repeat(40)}"
  integrity ${SRI}

"alias@npm:b_c@^2.0.0-rc.1":
  version "2.0.0-rc.1"
  resolved "https://other.example.org/b_c/-/b_c-2.0.0-rc.1.tgz"
  integrity "sha1-AAAA ${SRI}"

git@lab/git:
  version "1.0.0"
  resolved "https://example.org/git.git#abc"
`,
  'Yarn 4': `__metadata:
  version: 8

"@lab/a@npm:^1.0.0, @lab/a@npm:~1":
  resolution: "@lab/a@npm:1.0.0"

"alias@npm:b_c@^2.0.0-rc.1":
  resolution: "b_c@npm:2.0.0-rc.1"

"b_c@patch:b_c@npm%3A2.0.0-rc.1#./fix.patch":
  resolution: "b_c@patch:b_c@npm%3A2.0.0-rc.1#./fix.patch::version=2.0.0-rc.1"

"git@lab/git":
  resolution: "git@https://example.org/git.git#commit=abc"

"project@workspace:.":
  resolution: "project@workspace:."
`,
};

const cargoLock = (checksum) => `version = 4
[[package]]
name = "project"
version = "1.0.0"
[[package]]
name = "git"
version = "1.0.0"
source = "git+https://example.org/git#abc"
[[package]]
name = "App"
version = "1.0.0+build"
source = "registry+https://github.com/rust-lang/crates.io-index"
checksum = "${checksum}"
`;

const REQUIREMENTS = `# Made by pip-compile
--index-url ${REGISTRY}
--only-binary :all:
My_App[extra] == 1.0 ; python_version >= "3.9" \\
    --hash=sha256:${SUM} \\
    --hash sha256:${SUM}
    # via project
-e ./own
git @ git+https://me:secret@example.org/git.git
`;

test.each(Object.entries(LOCKS))("%s's lock file gives its tarballs", async (name, text) => {
  const digest = name === 'Yarn 4' ? undefined : `sha512:${HASH.toString('hex')}`;
  expect(await readPinFile(text, 'lock', REGISTRY)).toMatchObject({
    targets: URLS.map((url) => ({ url, digest })),
    skipped: ['git'],
  });
});

test.each([
  [
    'pnpm 9',
    {
      '.npmrc': 'registry=http://cache:3142/npm/example.org/r/_portable/',
      'project/.npmrc': '@lab:registry=https://lab.example.org',
    },
  ],
  [
    'Yarn 4',
    {
      '.yarnrc.yml': `npmRegistryServer: "${REGISTRY}"`,
      'project/.yarnrc.yml': 'npmScopes:\n  lab:\n    npmRegistryServer: https://lab.example.org',
    },
  ],
])("%s's registries are those of the project and the user", async (name, files) => {
  const { targets } = await readPinFile(LOCKS[name], join(newHome(files), 'project/lock'));
  expect(targets.map(({ url }) => url)).toEqual([
    'https://lab.example.org/@lab/a/-/a-1.0.0.tgz',
    URLS[1],
  ]);
});

test('requirements are read with their hashes, their index and the files that they include', async () => {
  const home = newHome({ 'more/base.txt': `-r ../all.txt\n${REQUIREMENTS}` });
  const { packages, skipped } = await readPinFile(
    '-r more/base.txt\nb===2\n',
    join(home, 'all.txt'),
  );
  expect(packages).toMatchObject([
    {
      name: 'My_App',
      version: '1.0',
      digests: [`sha256:${SUM}`, `sha256:${SUM}`],
      isConditional: true,
    },
    { name: 'b', version: '2', digests: [], indexes: expect.arrayContaining([REGISTRY]) },
  ]);
  expect(skipped).toEqual(['./own', 'git']);
});

test.each([
  ['a==1\nb>=2\n', /line 2: "b>=2" is not pinned/],
  ['a==1.*\n', /line 1: "a==1.\*" is not pinned/],
  ['-r absent.txt\n', /line 1: cannot read .*absent.txt/],
  [`<<<<<<< HEAD\n${LOCKS['Yarn 1']}`, /merge conflict/],
  [`requires-python = ">=3.9"\n${cargoLock(SUM)}`, /uv export/],
  [cargoLock('short'), /"App" needs a name, a version and a checksum/],
  [cargoLock(SUM).slice(0, -9), /not valid TOML: line 13/],
  [LOCKS['pnpm 9'].slice(0, 70), /has no resolution/],
  ['lockfileVersion: 9\n', /names nothing to pin/],
])('a bad file (%#) is refused with the cause', async (text, error) => {
  await expect(readPinFile(text, join(newHome(), 'file'), REGISTRY)).rejects.toThrow(error);
});

test('a damaged lock file is read or clearly refused', () => {
  const samples = fc.constantFrom(...Object.values(LOCKS), cargoLock(SUM), REQUIREMENTS);
  const path = join(newHome(), 'file');
  return fuzz(samples, fc.nat(600), fc.nat(40), fc.string(), async (text, at, cut, put) => {
    await readPinFile(text.slice(0, at) + put + text.slice(at + cut), path, REGISTRY).catch(
      (error) => expect(error).toBeInstanceOf(UserError),
    );
  });
});

test('what is pinned of crates and wheels is what their clients ask for', async () => {
  const agent = await newAgent();
  const origin = await newOrigin();
  const index = cargoIndex('App', '1.0.0+build', 'crate');
  const crates = {
    '/config.json': `{"dl":"${origin.url}/dl"}`,
    '/3/a/app': index,
    '/dl/App/1.0.0+build/download': 'crate',
  };
  Object.assign(origin.routes, routesFor(crates));
  publishWheel(origin, origin, 'app', Buffer.from('wheel'), Buffer.from('metadata'));
  const pin = async (text, registry) => {
    const { packages: locked } = await readPinFile(text, 'file', registry);
    const machines = { platforms: ['linux/arm64'], pythons: [] };
    return call(agent, 'pin', { targets: [], packages: { locked, machines } });
  };
  expect(await pin(cargoLock(sha256('crate')), `sparse+${origin.url}`)).toMatchObject({
    keptItems: 3,
  });
  expect(await pin('app==1\nother==1; os_name == "nt"', origin.url)).toMatchObject({
    keptItems: 3,
  });
  await expect(pin('app==2', origin.url)).rejects.toThrow(`app==2 is not at ${origin.url}/simple/`);
  await expect(pin(`app==1 --hash=sha256:${SUM}`, origin.url)).rejects.toThrow('one of its hashes');
  await expect(pin(cargoLock(SUM), `${origin.url}/other`)).rejects.toThrow('--registry');
  await origin.stop();

  const get = async (url, headers = {}) =>
    (await fetch(new URL(url, agent.url), { headers })).text();
  const { dl } = JSON.parse(await get(`/cargo/${origin.host}/config.json`));
  expect(await get(crateLink(dl, JSON.parse(await get(`/cargo/${origin.host}/3/a/app`))))).toBe(
    'crate',
  );
  const page = await get(`/pypi/${origin.host}/simple/app/`, {
    accept: 'application/vnd.pypi.simple.v1+json',
  });
  const [{ url }] = JSON.parse(page).files;
  expect([await get(url), await get(`${url}.metadata`)]).toEqual(['wheel', 'metadata']);
});
