// Real clients, set up by `mashcache use`: through one agent, through another, and offline.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { zipSync } from 'fflate';
import { expect, test } from 'vitest';
import { stoppedAfter } from '../support/cleanup.ts';
import { cargoIndex, compactFile, gemFiles, mavenFiles, routesFor } from '../support/languages.ts';
import { sampleBytes, startOrigin } from '../support/origin.ts';
import { freePort } from '../support/ports.ts';
import {
  expectOneDownload,
  newFolder,
  newUser,
  PAYLOAD_BYTES,
  pinFrom,
  run,
  startAgents,
  use,
} from '../system/clients-support.ts';

const agents = startAgents();
const serving = (files) => stoppedAfter(startOrigin(routesFor(files)));

/** A new user whose client is pointed at the agent, and who runs Debian's programs in a project. */
async function userOf(agent, client, origin, files = {}) {
  const { home, env } = newUser({ 'project/.keep': '', ...files });
  env.PATH = '/usr/bin:/bin';
  const said = await use(agent, env, client, ...(origin ? ['--host', origin] : []), '--write');
  expect(said).toContain('through the agent');
  const cwd = join(home, 'project');
  const inProject = (program, ...args) =>
    run(program, args, { cwd, env }).catch((error) => {
      throw new Error(error.message + error.stdout);
    });
  const find = (ending) => {
    const path = readdirSync(home, { recursive: true }).find((each) => each.endsWith(ending));
    return readFileSync(join(home, path));
  };
  return { home, cwd, env, run: inProject, find };
}

const manifest = (name) => `[package]\nname = "${name}"\nversion = "1.0.0"\nedition = "2021"\n`;

async function startCrates(payload) {
  const files = { 'Cargo.toml': manifest('app'), 'src/lib.rs': '', payload };
  const cwd = newFolder(
    Object.fromEntries(Object.entries(files).map(([path, body]) => [`app-1.0.0/${path}`, body])),
  );
  await run('tar', ['-czf', 'app.crate', 'app-1.0.0'], { cwd });
  const crate = readFileSync(join(cwd, 'app.crate'));
  const downloads = await serving({ '/crates/app/1.0.0/download': crate });
  const index = await serving({
    '/config.json': JSON.stringify({ dl: `${downloads.url}/crates` }),
    '/3/a/app': cargoIndex('app', '1.0.0', crate),
  });
  return [index, downloads];
}

const cargoFiles = (index) => ({
  '.cargo/config.toml': `[source.crates-io]\nreplace-with = "own"\n[source.own]\nregistry = "sparse+${index.url}/"\n`,
  'project/Cargo.toml': `${manifest('project')}[dependencies]\napp = "1"\n`,
  'project/src/lib.rs': '',
});

async function lockWithoutCache(index) {
  const { home, env } = newUser(cargoFiles(index));
  await run('/usr/bin/cargo', ['generate-lockfile'], {
    cwd: join(home, 'project'),
    env: { ...env, PATH: '/usr/bin' },
  });
  return { env, path: join(home, 'project/Cargo.lock') };
}

test('cargo, with the lock file that it makes without a cache', async () => {
  const payload = sampleBytes(PAYLOAD_BYTES, 'cargo');
  const origins = await startCrates(payload);
  const lock = readFileSync((await lockWithoutCache(origins[0])).path);
  await expectOneDownload(origins, payload, async (agent) => {
    const user = await userOf(agent, 'cargo', undefined, cargoFiles(origins[0]));
    await user.run('cargo', 'fetch');
    expect(`${user.find('project/Cargo.lock')}`).toBe(`${lock}`);
    return user.find('app-1.0.0/payload');
  });
});

test('cargo builds offline from a pinned Cargo.lock', async () => {
  const origins = await startCrates('pinned');
  const { env, path } = await lockWithoutCache(origins[0]);
  expect(await pinFrom(agents[0], env, path)).toContain('3 of 3 items');
  await Promise.all(origins.map((origin) => origin.stop()));
  const files = { ...cargoFiles(origins[0]), 'project/Cargo.lock': readFileSync(path) };
  const user = await userOf(agents[1], 'cargo', undefined, files);
  await user.run('cargo', 'check', '--locked');
  expect(`${user.find('app-1.0.0/payload')}`).toBe('pinned');
});

const jarOf = (payload) => Buffer.from(zipSync({ payload: Buffer.from(payload) }, { level: 0 }));

test('mvn', async () => {
  const jar = jarOf(sampleBytes(PAYLOAD_BYTES, 'maven'));
  // An extension is fetched with no plugin's help. Maven adds this library to each.
  const added = { group: 'org.codehaus.plexus', artifact: 'plexus-utils' };
  const origin = await serving({
    ...mavenFiles(jar, '1.0'),
    ...mavenFiles(jarOf(''), '1.1', added),
  });
  const names = (artifact, version) =>
    `<groupId>org.example</groupId><artifactId>${artifact}</artifactId><version>${version}</version>`;
  const pom = `<project><modelVersion>4.0.0</modelVersion>${names('project', 1)}<build><extensions><extension>${names('app', '[1,2)')}</extension></extensions></build></project>`;
  await expectOneDownload([origin], jar, async (agent) => {
    const user = await userOf(agent, 'mvn', `${origin.url}/maven2`, { 'project/pom.xml': pom });
    user.env.MAVEN_OPTS = `-Duser.home=${user.home}`;
    await user.run('mvn', '--batch-mode', '--strict-checksums', 'validate');
    return user.find('app-1.0.jar');
  });
  const asked = origin.requests.map(({ path }) => path).filter((path) => path.includes('/1.0/'));
  expect(asked, 'each file of a release once').toEqual([...new Set(asked)]);
});

test('gradle', async () => {
  const jar = jarOf(sampleBytes(PAYLOAD_BYTES, 'gradle'));
  const origin = await serving(mavenFiles(jar, '1.0'));
  const build = `repositories { maven { url '${origin.url}/maven2/' } }
configurations { wanted }
dependencies { wanted 'org.example:app:1.0' }
task fetch(type: Copy) { from configurations.wanted; into 'fetched' }`;
  await expectOneDownload([origin], jar, async (agent) => {
    const files = { 'project/build.gradle': build, 'project/settings.gradle': '' };
    const user = await userOf(agent, 'gradle', `${origin.url}/maven2`, files);
    user.env.GRADLE_USER_HOME = join(user.home, '.gradle');
    await user.run('gradle', '--no-daemon', 'fetch');
    return user.find('fetched/app-1.0.jar');
  });
});

async function startGems(payload) {
  const specification = `Gem::Specification.new('app', '1.0.0') { |s| s.summary = 'An example'; s.authors = ['example']; s.files = ['payload'] }`;
  const cwd = newFolder({ 'app.gemspec': specification, payload });
  await run('gem', ['build', 'app.gemspec', '--output', 'app.gem'], { cwd });
  const dump =
    'File.binwrite("spec", Zlib.deflate(Marshal.dump(Gem::Package.new("app.gem").spec)))';
  await run('ruby', ['-rzlib', '-rrubygems/package', '-e', dump], { cwd });
  const files = gemFiles(readFileSync(join(cwd, 'app.gem')), '1.0.0');
  const quick = { '/quick/Marshal.4.8/app-1.0.0.gemspec.rz': readFileSync(join(cwd, 'spec')) };
  return {
    origin: await serving({ ...files, ...quick, '/': 'gems' }),
    versions: files['/versions'].body,
  };
}

const bundleFiles = ({ url }, config = '') => ({
  'project/Gemfile': `source "${url}"\ngem "app"\n`,
  '.bundle/config': `---\nBUNDLE_PATH: "vendor"\n${config}`,
});

test('bundler, whose lock file keeps its source', async () => {
  const payload = sampleBytes(PAYLOAD_BYTES, 'bundler');
  const { origin } = await startGems(payload);
  await expectOneDownload([origin], payload, async (agent) => {
    const user = await userOf(agent, 'bundler', origin.url, bundleFiles(origin));
    await user.run('bundle', 'install');
    expect(`${user.find('Gemfile.lock')}`).toContain(`remote: ${origin.url}/\n`);
    return user.find('app-1.0.0/payload');
  });
});

test('bundler keeps its login, gets only the end of a long list, and goes direct without an agent', async () => {
  const { origin, versions } = await startGems('private');
  const list = versions + 'other 1.0.0 00000000000000000000000000000000\n'.repeat(30_000);
  const publish = (text) =>
    Object.assign(origin.routes, routesFor({ '/versions': compactFile(text) }));
  publish(list);
  const serveInfo = origin.routes['/info/app'];
  origin.routes['/info/app'] = (request, response) =>
    request.headers.authorization === `Basic ${btoa('user:example')}`
      ? serveInfo(request, response)
      : response.writeHead(401).end();
  const login = `BUNDLE_HTTP://127__0__0__1:${origin.port}/: "user:example"\n`;
  const user = await userOf(agents[0], 'bundler', origin.url, bundleFiles(origin, login));
  await user.run('bundle', 'install');
  expect(origin.requests.every(({ headers }) => headers.via)).toBe(true);
  publish(`${list}new 1.0.0 00000000000000000000000000000000\n`);
  const before = origin.bytesSent();
  await user.run('bundle', 'update');
  expect(origin.bytesSent() - before).toBeLessThan(4096);
  expect(`${user.find('/versions')}`).toMatch(/\nnew 1.0.0 0+\n$/);

  await use(
    agents[0],
    user.env,
    'bundler',
    '--host',
    origin.url,
    '--agent',
    `127.0.0.1:${await freePort()}`,
    '--write',
  );
  await user.run('bundle', 'update');
  expect(origin.requests.at(-1).headers.via).toBeUndefined();
});

test('gem', async () => {
  const payload = sampleBytes(PAYLOAD_BYTES, 'gem');
  const { origin } = await startGems(payload);
  await expectOneDownload([origin], payload, async (agent) => {
    const user = await userOf(agent, 'gem', undefined, {
      '.gemrc': `---\n:sources:\n- ${origin.url}/\ngem: --no-document\n`,
    });
    // Root's downloads would go to the system's cache, and be found there next time.
    user.env.GEM_HOME = join(user.home, 'gems');
    await user.run('gem', 'install', '--user-install', 'app');
    return user.find('app-1.0.0/payload');
  });
});

test('R', async () => {
  const payload = sampleBytes(PAYLOAD_BYTES, 'cran');
  const cwd = newFolder({
    'app/DESCRIPTION':
      'Package: app\nVersion: 1.0\nTitle: Example\nDescription: An example.\nLicense: MIT\nAuthor: example\nMaintainer: example <app@example.org>\n',
    'app/NAMESPACE': '',
    'app/inst/payload': payload,
  });
  await run('tar', ['-czf', 'app_1.0.tar.gz', 'app'], { cwd });
  await run('Rscript', ['-e', 'tools::write_PACKAGES(".")'], { cwd });
  const names = readdirSync(cwd).filter((name) => name !== 'app');
  const origin = await serving(
    Object.fromEntries(
      names.map((name) => [`/src/contrib/${name}`, readFileSync(join(cwd, name))]),
    ),
  );
  await expectOneDownload([origin], payload, async (agent) => {
    const files = { '.Rprofile': `options(repos = "${origin.url}")\n`, 'library/.keep': '' };
    const user = await userOf(agent, 'R', undefined, files);
    await user.run('Rscript', '-e', 'install.packages("app", lib = "~/library")');
    return user.find('library/app/payload');
  });
  expect(origin.requests.every(({ headers }) => headers.via)).toBe(true);
});
