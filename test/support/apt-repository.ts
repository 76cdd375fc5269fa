import { execFile } from 'node:child_process';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { sampleBytes, sha256, staticFile } from './origin.ts';

const run = promisify(execFile);
const APT_ARCHITECTURE = 'amd64';

/**
 * The unsigned files of a repository with the suite `stable`, by path. `packages` maps a path such
 * as `pool/main/app_1.0_all.deb` to its bytes. Needs only Node.
 */
export function aptFiles(packages: Record<string, Buffer>, { byHash = false, compress = {} } = {}) {
  const stanzas = Object.entries(packages).map(([path, bytes]) => {
    const [name, version] = path.split('/').at(-1).split('_');
    const fields = `Package: ${name}\nVersion: ${version}\nArchitecture: all\nDescription: sample\n`;
    return `${fields}Filename: ${path}\nSize: ${bytes.length}\nSHA256: ${sha256(bytes)}\n\n`;
  });
  const list = Buffer.from(stanzas.join(''));
  const folder = `main/binary-${APT_ARCHITECTURE}`;
  const files = { ...packages };
  const hashes = [` ${sha256(list)} ${list.length} ${folder}/Packages`];
  for (const [extension, pack] of Object.entries({ gz: gzipSync, ...compress })) {
    const index = pack(list);
    files[`dists/stable/${folder}/Packages.${extension}`] = index;
    if (byHash) files[`dists/stable/${folder}/by-hash/SHA256/${sha256(index)}`] = index;
    hashes.push(` ${sha256(index)} ${index.length} ${folder}/Packages.${extension}`);
  }
  const release = [
    'Suite: stable',
    'Components: main',
    `Architectures: ${APT_ARCHITECTURE}`,
    `Date: ${new Date(Date.now() - 60_000).toUTCString()}`,
    `Acquire-By-Hash: ${byHash ? 'yes' : 'no'}`,
    'SHA256:',
    ...hashes,
  ];
  files['dists/stable/InRelease'] = Buffer.from(`${release.join('\n')}\n`);
  return files;
}

/** Routes for `startOrigin`. */
export function routesOf(files: Record<string, Buffer>, prefix = '/debian') {
  const routes = Object.entries(files).map(([path, bytes]) => [
    `${prefix}/${path}`,
    staticFile(bytes),
  ]);
  return Object.fromEntries(routes);
}

/**
 * Builds real packages, each with that many incompressible bytes, and signs their repository.
 * Serve `routes` with `startOrigin`; the repository is then at `/debian`.
 */
export async function buildAptRepository(
  folder: string,
  sizes: Record<string, number>,
  options = {},
) {
  const packages = {};
  for (const [name, size] of Object.entries(sizes)) {
    packages[`pool/main/${name}_1.0_all.deb`] = await buildPackage(join(folder, name), name, size);
  }
  const files = aptFiles(packages, options);
  const home = join(folder, 'gnupg');
  const release = join(folder, 'Release');
  const keyring = join(folder, 'keyring.gpg');
  await mkdir(home, { recursive: true, mode: 0o700 });
  await writeFile(release, files['dists/stable/InRelease']);
  const gpg = (...args) => run('gpg', ['--homedir', home, '--batch', '--yes', ...args]);
  try {
    await gpg(
      '--passphrase',
      '',
      '--quick-gen-key',
      'test@example.org',
      'ed25519',
      'sign',
      'never',
    );
    await gpg('--output', keyring, '--export');
    await gpg('--clearsign', release);
  } finally {
    await run('gpgconf', ['--homedir', home, '--kill', 'gpg-agent']);
  }
  files['dists/stable/InRelease'] = await readFile(`${release}.asc`);
  return { files, routes: routesOf(files), keyring };
}

async function buildPackage(folder: string, name: string, size: number) {
  await mkdir(join(folder, 'DEBIAN'), { recursive: true, mode: 0o755 });
  const control = `Package: ${name}\nVersion: 1.0\nArchitecture: all\nDescription: sample\n`;
  await writeFile(join(folder, 'DEBIAN/control'), `${control}Maintainer: T <test@example.org>\n`);
  await writeFile(join(folder, `${name}.bin`), sampleBytes(size, name));
  await run('dpkg-deb', ['-Znone', '--build', folder, `${folder}.deb`]);
  return readFile(`${folder}.deb`);
}

/**
 * The real apt-get in a private root, knowing only the repository at `url`. `prefix` comes before
 * each command, as in `['ip', 'netns', 'exec', 'a']`. `env` points other programs at this root.
 */
export async function createAptClient(root: string, { url, keyring, proxy = '', prefix = [] }) {
  const folders = ['apt.conf.d', 'preferences.d', 'sources.list.d'].map(
    (name) => `etc/apt/${name}`,
  );
  folders.push('var/lib/apt/lists/partial', 'var/cache/apt/archives/partial');
  for (const folder of folders) await mkdir(join(root, folder), { recursive: true });
  const settings = [
    `Dir "${root}/";`,
    `Dir::State::status "${root}/status";`,
    `APT::Architecture "${APT_ARCHITECTURE}";`,
    'APT::Sandbox::User "root";',
    'APT::Update::Error-Mode "any";',
    'Acquire::Retries "0";',
    'Acquire::Languages "none";',
    proxy && `Acquire::http::Proxy "${proxy}";`,
  ];
  await writeFile(join(root, 'status'), '');
  await writeFile(join(root, 'apt.conf'), `${settings.join('\n')}\n`);
  const source = `deb [signed-by=${keyring}] ${url} stable main\n`;
  await writeFile(join(root, 'etc/apt/sources.list'), source);
  const env = { PATH: process.env.PATH, HOME: root, APT_CONFIG: join(root, 'apt.conf') };
  const aptGet = (...args) => {
    const [command, ...rest] = [...prefix, 'apt-get', ...args];
    return run(command, rest, { env });
  };
  return {
    env,
    aptGet,
    /** Updates the lists, downloads the package as an install would, and returns its bytes. */
    async fetch(name: string) {
      await aptGet('update');
      await aptGet('install', '--download-only', '--yes', name);
      return readFile(join(root, `var/cache/apt/archives/${name}_1.0_all.deb`));
    },
  };
}
