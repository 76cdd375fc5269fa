import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { request as httpRequest } from 'node:http';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { downloadFile } from '@huggingface/hub';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { buildAptRepository, createAptClient, routesOf } from '../support/apt-repository.ts';
import { BUNDLE, keygen, runCli, startBundle, temporaryFolder } from '../support/bundle.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { createNetwork } from '../support/network.ts';
import { sampleBytes, sha256, startOrigin } from '../support/origin.ts';
import { publishNpm, publishWeights, publishWheel } from '../support/registries.ts';
import { until } from '../support/wait.ts';

const run = promisify(execFile);
/** More than one segment, so that a package is spread over both agents. */
const PAYLOAD_BYTES = 9 * 2 ** 20;
const scratch = temporaryFolder();
let agents = [];
let folders = 0;

beforeAll(async () => {
  const options = { key: await keygen(), set: { 'origins.allow': ['127.0.0.0/8'] } };
  agents = await Promise.all(['a', 'b'].map((name) => startBundle({ name, ...options })));
  for (const agent of agents) {
    await until(
      async () => (await (await fetch(`${agent.url}/_/status`)).json()).group.members.length === 2,
    );
  }
});

afterAll(async () => {
  await Promise.all(agents.map((agent) => agent.stop()));
  rmSync(scratch, { recursive: true, force: true });
});

function newFolder(files = {}) {
  const folder = join(scratch, `${folders++}`);
  mkdirSync(folder);
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** A user with nothing cached and none of this machine's settings. */
function newUser(files = {}) {
  const home = newFolder(files);
  // A development dependency brings an old npm of its own.
  const PATH = process.env.PATH.split(':').filter((folder) => !folder.includes('node_modules'));
  return { home, env: { PATH: PATH.join(':'), HOME: home } };
}

async function use(agent, env, ...args) {
  const command = [
    'env',
    '-i',
    ...Object.entries(env).map((pair) => pair.join('=')),
    process.execPath,
    BUNDLE,
  ];
  const result = await runCli(['use', ...args, '--data-dir', agent.dataDir], { command });
  expect(result).toMatchObject({ code: 0, stderr: '' });
  return result.stdout;
}

/** `install` is a new user's whole job, and resolves to the payload that arrived. */
async function expectOneDownload(origins, payload, install) {
  const sent = () => origins.reduce((sum, origin) => sum + origin.bytesSent(), 0);
  const isInstalled = async (agent) => sha256(await install(agent)) === sha256(payload);
  const before = sent();
  expect(await isInstalled(agents[0]), 'through A').toBe(true);
  const cold = sent();
  expect(await isInstalled(agents[1]), 'through B').toBe(true);
  console.log(
    `origin bytes for ${payload.length}: ${cold - before} through A, ${sent() - cold} through B`,
  );
  expect((cold - before) / payload.length).toBeCloseTo(1, 1);
  expect(sent() - cold, 'only headers and revalidations').toBeLessThan(4096);
  await Promise.all(origins.map((origin) => origin.stop()));
  for (const agent of agents)
    expect(await isInstalled(agent), 'with the origin stopped').toBe(true);
}

test('apt', async () => {
  const { routes, files, keyring } = await buildAptRepository(
    newFolder(),
    { app: PAYLOAD_BYTES },
    { byHash: true },
  );
  const origin = await stoppedAfter(startOrigin(routes));
  await expectOneDownload([origin], files['pool/main/app_1.0_all.deb'], async (agent) => {
    const apt = await createAptClient(newFolder(), { url: `${origin.url}/debian`, keyring });
    await use(agent, apt.env, 'apt', '--write');
    return apt.fetch('app');
  });
});

test('apt goes direct while the agent hangs or is stopped, and after --undo', async () => {
  const { routes, keyring } = await buildAptRepository(newFolder(), { app: 100 });
  const origin = await stoppedAfter(startOrigin(routes));
  const agent = await stoppedAfter(startBundle({ set: { 'origins.allow': ['127.0.0.0/8'] } }));
  const apt = await createAptClient(newFolder(), { url: `${origin.url}/debian`, keyring });
  const isProxied = async () => {
    await apt.aptGet('update');
    return origin.requests.at(-1).headers.via !== undefined;
  };
  await use(agent, apt.env, 'apt', '--write');
  await until(isProxied);
  await use(agent, apt.env, 'apt', '--undo');
  expect(await isProxied()).toBe(false);
  await use(agent, apt.env, 'apt', '--write');
  agent.signal('SIGSTOP');
  expect(await isProxied()).toBe(false);
  await agent.kill();
  expect(await isProxied()).toBe(false);
});

test('npm', async () => {
  const payload = sampleBytes(PAYLOAD_BYTES, 'npm');
  const manifest = JSON.stringify({ name: '@org/app', version: '1.0.0' });
  const source = newFolder({ 'package/package.json': manifest, 'package/payload': payload });
  await run('tar', ['-czf', 'app.tgz', 'package'], { cwd: source });
  const origin = await stoppedAfter(startOrigin());
  publishNpm(origin, '@org/app', { '1.0.0': readFileSync(join(source, 'app.tgz')) });
  await expectOneDownload([origin], payload, async (agent) => {
    const { home, env } = newUser({
      '.npmrc': `registry=${origin.url}\nupdate-notifier=false\n`,
      'project/package.json': '{}',
    });
    await use(agent, env, 'npm', '--write');
    await run('npm', ['install', '@org/app'], { cwd: join(home, 'project'), env });
    return readFileSync(join(home, 'project/node_modules/@org/app/payload'));
  });
});

test('pip', async () => {
  const payload = sampleBytes(PAYLOAD_BYTES, 'pip');
  const metadata = 'Metadata-Version: 2.1\nName: app\nVersion: 1.0\n';
  const source = newFolder({
    'app/payload': payload,
    'app-1.0.dist-info/METADATA': metadata,
    'app-1.0.dist-info/WHEEL': 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n',
    'app-1.0.dist-info/RECORD': '',
  });
  const python = '/usr/bin/python3';
  await run(python, ['-m', 'zipfile', '-c', 'app.whl', ...readdirSync(source)], { cwd: source });
  const origins = await Promise.all([stoppedAfter(startOrigin()), stoppedAfter(startOrigin())]);
  publishWheel(...origins, 'app', readFileSync(join(source, 'app.whl')), Buffer.from(metadata));
  await expectOneDownload(origins, payload, async (agent) => {
    const { home, env } = newUser();
    await use(agent, env, 'pip', '--host', origins[0].url, '--write');
    const flags = ['--disable-pip-version-check', '--target', join(home, 'site')];
    await run(python, ['-m', 'pip', 'install', ...flags, 'app'], { env });
    return readFileSync(join(home, 'site/app/payload'));
  });
});

/** Debian's docker-registry, behind a relay that counts what it sends. */
async function startRegistry() {
  const socketPath = join(newFolder(), 'socket');
  const settings = {
    version: '0.1',
    storage: { filesystem: { rootdirectory: newFolder() } },
    http: { net: 'unix', addr: socketPath },
  };
  const config = join(newFolder({ 'config.yml': JSON.stringify(settings) }), 'config.yml');
  const registry = spawn('docker-registry', ['serve', config], { stdio: 'ignore' });
  onTestFinished(() => void registry.kill());
  await once(registry, 'spawn');
  const relay = await startOrigin({
    '*': (request, response) => {
      const { url: path, method, headers } = request;
      const onward = httpRequest({ socketPath, path, method, headers }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      );
      request.pipe(onward.on('error', () => response.destroy()));
    },
  });
  await until(async () => (await fetch(`${relay.url}/v2/`)).ok);
  return stoppedAfter(relay);
}

function imageFolder(layer: Buffer) {
  const type = 'application/vnd.oci.image';
  const config = Buffer.from(
    JSON.stringify({
      architecture: 'amd64',
      os: 'linux',
      rootfs: { type: 'layers', diff_ids: [] },
    }),
  );
  const describe = (kind, bytes) => ({
    mediaType: `${type}.${kind}`,
    size: bytes.length,
    digest: `sha256:${sha256(bytes)}`,
  });
  const manifest = {
    schemaVersion: 2,
    mediaType: `${type}.manifest.v1+json`,
    config: describe('config.v1+json', config),
    layers: [describe('layer.v1.tar+gzip', layer)],
  };
  return newFolder({
    'manifest.json': JSON.stringify(manifest),
    [sha256(config)]: config,
    [sha256(layer)]: layer,
  });
}

test('skopeo', async () => {
  const layer = gzipSync(sampleBytes(PAYLOAD_BYTES, 'skopeo'));
  const origin = await startRegistry();
  const image = `docker://127.0.0.1:${origin.port}/team/app:1`;
  const copy = (env, ...args) => run('skopeo', ['--insecure-policy', 'copy', ...args], { env });
  await copy(newUser().env, '--dest-tls-verify=false', `dir:${imageFolder(layer)}`, image);
  await expectOneDownload([origin], layer, async (agent) => {
    const { home, env } = newUser();
    await use(agent, env, 'skopeo', '--host', origin.url, '--write');
    await copy(env, image, `dir:${home}/image`);
    return readFileSync(join(home, 'image', sha256(layer)));
  });
});

test('@huggingface/hub', async () => {
  const weights = sampleBytes(PAYLOAD_BYTES, 'hub');
  const origins = await Promise.all([stoppedAfter(startOrigin()), stoppedAfter(startOrigin())]);
  publishWeights(...origins, 'model.safetensors', weights);
  await expectOneDownload(origins, weights, async (agent) => {
    const { env } = newUser();
    await use(agent, env, 'hf', '--host', origins[0].url, '--write');
    const { stdout: hubUrl } = await run('sh', ['-c', '. ~/.profile; printf %s "$HF_ENDPOINT"'], {
      env,
    });
    const file = await downloadFile({ repo: 'org/model', path: 'model.safetensors', hubUrl });
    return Buffer.from(await file.arrayBuffer());
  });
});

/** These clients are large, so their tests run only where someone has installed them. */
const testWith = (...programs) =>
  test.runIf(
    programs.every((program) => spawnSync('sh', ['-c', `command -v ${program}`]).status === 0),
  );

testWith('go')('go', async () => {
  const payload = sampleBytes(PAYLOAD_BYTES, 'go');
  const [name, mod] = ['example.org/app', 'module example.org/app\n'];
  const source = newFolder({ [`${name}@v1.0.0/go.mod`]: mod, [`${name}@v1.0.0/payload`]: payload });
  const zip =
    'import sys, zipfile\nwith zipfile.ZipFile("app.zip", "w") as z: [*map(z.write, sys.argv[1:])]';
  const members = ['go.mod', 'payload'].map((file) => `${name}@v1.0.0/${file}`);
  await run('/usr/bin/python3', ['-c', zip, ...members], { cwd: source });
  const files = {
    list: Buffer.from('v1.0.0\n'),
    'v1.0.0.info': Buffer.from('{"Version":"v1.0.0"}'),
    'v1.0.0.mod': Buffer.from(mod),
    'v1.0.0.zip': readFileSync(join(source, 'app.zip')),
  };
  const origin = await stoppedAfter(startOrigin(routesOf(files, `/${name}/@v`)));
  await expectOneDownload([origin], payload, async (agent) => {
    const { home, env } = newUser({ '.config/go/env': `GOPROXY=${origin.url}\nGOSUMDB=off\n` });
    await use(agent, env, 'go', '--write');
    await run('go', ['mod', 'download', '-modcacherw', `${name}@latest`], { cwd: home, env });
    return readFileSync(join(home, `go/pkg/mod/${name}@v1.0.0/payload`));
  });
});

testWith('pacman')('pacman', async () => {
  const name = 'app-1.0-1-any.pkg.tar.gz';
  const source = newFolder({
    '.PKGINFO': 'pkgname = app\npkgver = 1.0-1\narch = any\n',
    payload: sampleBytes(PAYLOAD_BYTES, 'pacman'),
  });
  await run('tar', ['-czf', name, '.PKGINFO', 'payload'], { cwd: source });
  const bytes = readFileSync(join(source, name));
  const fields = {
    FILENAME: name,
    NAME: 'app',
    VERSION: '1.0-1',
    CSIZE: bytes.length,
    SHA256SUM: sha256(bytes),
  };
  const desc = Object.entries(fields).map(([field, value]) => `%${field}%\n${value}\n\n`);
  const database = newFolder({ 'app-1.0-1/desc': desc.join('') });
  await run('tar', ['-czf', 'core.db', 'app-1.0-1'], { cwd: database });
  const files = { [name]: bytes, 'core.db': readFileSync(join(database, 'core.db')) };
  const origin = await stoppedAfter(startOrigin(routesOf(files, '/core/os/x86_64')));
  await expectOneDownload([origin], bytes, async (agent) => {
    const settings = `[options]\nArchitecture = x86_64\nSigLevel = Never\n[core]\nServer = ${origin.url}/$repo/os/$arch\n`;
    const { home, env } = newUser({ 'pacman.conf': settings });
    await use(agent, env, 'pacman', '--file', `${home}/pacman.conf`, '--write');
    const places = [
      '--config',
      'pacman.conf',
      '--dbpath',
      home,
      '--cachedir',
      home,
      '--logfile',
      'log',
    ];
    await run('unshare', ['-r', 'pacman', ...places, '-Syw', '--noconfirm', 'app'], {
      cwd: home,
      env,
    });
    return readFileSync(join(home, name));
  });
});

testWith(
  'dnf',
  'rpmbuild',
  'createrepo_c',
)('dnf', async () => {
  const name = 'app-1.0-1.noarch.rpm';
  const head =
    'Name: app\nVersion: 1.0\nRelease: 1\nSummary: sample\nLicense: MIT\nBuildArch: noarch';
  const spec = `${head}\n%description\n%install\ncp $HOME/payload %{buildroot}\n%files\n/payload\n`;
  const builder = newUser({ 'app.spec': spec, payload: sampleBytes(PAYLOAD_BYTES, 'dnf') });
  await run('rpmbuild', ['-bb', '--define', '_binary_payload w1.gzdio', 'app.spec'], {
    cwd: builder.home,
    env: builder.env,
  });
  const repository = join(builder.home, 'rpmbuild/RPMS/noarch');
  await run('createrepo_c', [repository]);
  const paths = [
    name,
    ...readdirSync(join(repository, 'repodata')).map((file) => `repodata/${file}`),
  ];
  const files = Object.fromEntries(
    paths.map((path) => [path, readFileSync(join(repository, path))]),
  );
  const origin = await stoppedAfter(startOrigin(routesOf(files, '/os')));
  await expectOneDownload([origin], files[name], async (agent) => {
    const { home, env } = newUser({
      'etc/yum.repos.d/os.repo': `[os]\nbaseurl=${origin.url}/os\ngpgcheck=0\n`,
    });
    await use(agent, env, 'dnf', '--file', `${home}/etc/yum.repos.d/os.repo`, '--write');
    const places = [`--installroot=${home}`, '--releasever=1', `--destdir=${home}`];
    await run('unshare', ['-r', 'dnf', ...places, '-y', 'install', '--downloadonly', 'app'], {
      env,
    });
    return readFileSync(join(home, name));
  });
});

test('auto-apt-proxy finds an agent on its own machine and on its gateway', async () => {
  const network = await stoppedAfter(createNetwork());
  const [host, other] = [await network.addHost(), await network.addHost()];
  await stoppedAfter(startBundle({ prefix: host.prefix, listen: '0.0.0.0:3142', interface: null }));
  await other.shell(`ip route replace default via ${host.address}`);
  // With these settings it asks no name server about the host `apt-proxy`.
  const isolate = `mount --bind ${newFolder({ 'nsswitch.conf': 'hosts: files\n' })}/nsswitch.conf /etc/nsswitch.conf`;
  const env = {
    PATH: `${process.env.PATH}:/usr/sbin`,
    AUTO_APT_PROXY_NO_CACHE: '1',
    TMPDIR: newFolder(),
    APT_CONFIG: join(newFolder({ 'apt.conf': 'APT::Sandbox::User "root";\n' }), 'apt.conf'),
  };
  const detect = async (place) =>
    (
      await place.run(
        'unshare',
        ['-mu', 'sh', '-ec', `${isolate}; hostname localhost; auto-apt-proxy`],
        { env },
      )
    ).stdout.trim();
  expect(await detect(host)).toBe('http://127.0.0.1:3142');
  expect(await detect(other)).toBe(`http://${host.address}:3142`);
});
