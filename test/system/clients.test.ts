import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { downloadFile } from '@huggingface/hub';
import { expect, onTestFinished, test } from 'vitest';
import { buildAptRepository, createAptClient, routesOf } from '../support/apt-repository.ts';
import { startBundle } from '../support/bundle.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { createNetwork } from '../support/network.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { publishWeights, publishWheel } from '../support/registries.ts';
import { until } from '../support/wait.ts';
import {
  expectOneDownload,
  newFolder,
  newUser,
  PAYLOAD_BYTES,
  pinFrom,
  run,
  startAgents,
  testWith,
  use,
} from './clients-support.ts';

const agents = startAgents();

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

test.each([
  ['sources.list', (url, keyring) => `deb [signed-by=${keyring}] ${url} stable main\n`],
  [
    'sources.list.d/a.sources',
    (url, keyring) =>
      `Types: deb\nURIs: ${url}\nSuites: stable\nComponents: main\nSigned-By: ${keyring}\n`,
  ],
])(
  'an https source in %s is cached, and fetched directly while the agent is off',
  async (name, source) => {
    const { routes, files, keyring } = await buildAptRepository(newFolder(), { app: 100 });
    const [key, cert] = ['key', 'cert'].map((file) => join(newFolder(), file));
    const request =
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=origin -addext subjectAltName=IP:127.0.0.1';
    await run('openssl', [...request.split(' '), '-keyout', key, '-out', cert]);
    const downloads = [];
    const origin = createServer(
      { key: readFileSync(key), cert: readFileSync(cert) },
      (asked, response) => {
        if (asked.url.endsWith('.deb')) downloads.push(asked.headers.via ? 'agent' : 'direct');
        (routes[asked.url] ?? (() => response.writeHead(404).end()))(asked, response);
      },
    );
    await once(origin.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void origin.close());
    const url = `https://127.0.0.1:${origin.address().port}/debian`;
    const agent = await stoppedAfter(
      startBundle({
        set: { 'origins.allow': ['127.0.0.0/8'] },
        env: { NODE_EXTRA_CA_CERTS: cert },
      }),
    );
    const clients = [];
    for (const root of [newFolder(), newFolder(), newFolder()]) {
      const apt = await createAptClient(root, { url, keyring });
      writeFileSync(join(root, 'etc/apt/sources.list'), '');
      writeFileSync(join(root, 'etc/apt', name), source(url, keyring));
      writeFileSync(join(root, 'etc/apt/apt.conf.d/10tls'), `Acquire::https::CaInfo "${cert}";\n`);
      expect(await use(agent, apt.env, 'apt', '--write')).toContain(
        'InRelease through the agent: 200',
      );
      clients.push(apt);
    }
    for (const apt of clients) {
      if (apt === clients.at(-1)) await agent.kill();
      expect(await apt.fetch('app')).toEqual(files['pool/main/app_1.0_all.deb']);
    }
    expect(downloads).toEqual(['agent', 'direct']);
  },
);

const PYTHON = '/usr/bin/python3';

async function startWheels(payload) {
  const metadata = 'Metadata-Version: 2.1\nName: app\nVersion: 1.0\n';
  const source = newFolder({
    'app/payload': payload,
    'app-1.0.dist-info/METADATA': metadata,
    'app-1.0.dist-info/WHEEL': 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n',
    'app-1.0.dist-info/RECORD': '',
  });
  await run(PYTHON, ['-m', 'zipfile', '-c', 'app.whl', ...readdirSync(source)], { cwd: source });
  const origins = await Promise.all([stoppedAfter(startOrigin()), stoppedAfter(startOrigin())]);
  publishWheel(...origins, 'app', readFileSync(join(source, 'app.whl')), Buffer.from(metadata));
  return origins;
}

async function pipInstall(agent, index, ...wanted) {
  const { home, env } = newUser();
  await use(agent, env, 'pip', '--host', index.url, '--write');
  const flags = ['--disable-pip-version-check', '--target', join(home, 'site')];
  await run(PYTHON, ['-m', 'pip', 'install', ...flags, ...wanted], { env });
  return readFileSync(join(home, 'site/app/payload'));
}

test('pip', async () => {
  const payload = sampleBytes(PAYLOAD_BYTES, 'pip');
  const origins = await startWheels(payload);
  await expectOneDownload(origins, payload, (agent) => pipInstall(agent, origins[0], 'app'));
});

test('pip installs offline from a pinned requirements.txt', async () => {
  const origins = await startWheels('pinned');
  const { home, env } = newUser({ 'requirements.txt': 'App==1.0.0\n' });
  const path = join(home, 'requirements.txt');
  await use(agents[0], env, 'pip', '--host', origins[0].url, '--write');
  // This machine's own pip.conf may name further indexes.
  expect(await pinFrom(agents[0], { ...env, PIP_EXTRA_INDEX_URL: origins[0].url }, path)).toContain(
    '3 of 3 items',
  );
  await Promise.all(origins.map((origin) => origin.stop()));
  expect(`${await pipInstall(agents[1], origins[0], '-r', path)}`).toBe('pinned');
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
  const install = async (repository, agent, prepare = async () => {}) => {
    const { home, env } = newUser({
      'etc/yum.repos.d/os.repo': `[os]\n${repository}\ngpgcheck=0\n`,
    });
    await use(agent, env, 'dnf', '--file', `${home}/etc/yum.repos.d/os.repo`, '--write');
    await prepare();
    const places = [`--installroot=${home}`, '--releasever=1', `--destdir=${home}`];
    await run('unshare', ['-r', 'dnf', ...places, '-y', 'install', '--downloadonly', 'app'], {
      env,
    });
    return readFileSync(join(home, name));
  };
  origin.routes['/list'] = staticFile(Buffer.from(`${origin.url}/os\n`));
  const listed = `#baseurl=${origin.url}/os\nmirrorlist=${origin.url}/list`;
  const lone = await stoppedAfter(startBundle({ set: { 'origins.allow': ['127.0.0.0/8'] } }));
  const wasCached = () =>
    origin.requests.findLast(({ path }) => path.endsWith(name)).headers.via !== undefined;
  await install(listed, lone);
  expect(wasCached(), 'in place of the mirrors').toBe(true);
  await install(listed, lone, () => lone.kill());
  expect(wasCached(), 'with the agent off').toBe(false);
  await expectOneDownload([origin], files[name], (agent) =>
    install(`baseurl=${origin.url}/os`, agent),
  );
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
