// Real nix, ostree, flatpak and git-lfs, set up by `mashcache use`, against origins on this machine.
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startLfsServer } from '../ecosystems/stores/lfs-server.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import {
  expectOneDownload,
  newFolder,
  newUser,
  PAYLOAD_BYTES,
  run,
  startAgents,
  use,
} from '../system/clients-support.ts';

const agents = startAgents();

/** A program as one user runs it. Resolves to what it prints. */
const programOf =
  (program, env, ...first) =>
  async (...args) =>
    (await run(program, [...first, ...args], { env })).stdout.trim();

function serveFolder(folder) {
  const answer = (request, response) => {
    const path = join(folder, decodeURIComponent(request.url.split('?')[0]));
    if (!existsSync(path) || !statSync(path).isFile()) return response.writeHead(404).end();
    return staticFile(readFileSync(path))(request, response);
  };
  return stoppedAfter(startOrigin({ '*': answer }));
}

function newNixUser(settings = '') {
  const conf = `experimental-features = nix-command\nbuild-users-group =\n${settings}`;
  const { home, env } = newUser({ 'etc/nix.conf': conf });
  Object.assign(env, { NIX_CONF_DIR: join(home, 'etc') });
  const store = join(home, 'store');
  return { home, env, store, nix: programOf('nix', env, '--store', store) };
}

test.each([
  ['its bytes', false],
  ['what it unpacks to', true],
])('nix, with a signed cache that names an archive after %s', async (kind, isRenamed) => {
  const payload = sampleBytes(PAYLOAD_BYTES, `nix ${kind}`);
  const cache = newFolder();
  const { home, env, nix } = newNixUser('substituters =\n');
  const [secret, known] = [join(home, 'secret'), join(home, 'public')];
  await run(
    'nix-store',
    ['--store', 'dummy://', '--generate-binary-cache-key', 'example.org-1', secret, known],
    { env },
  );
  const path = await nix('store', 'add-path', join(newFolder({ app: payload }), 'app'));
  await nix('copy', '--to', `file://${cache}?secret-key=${secret}&compression=zstd`, path);
  if (isRenamed) {
    const file = join(cache, `${path.slice(11, 43)}.narinfo`);
    const narinfo = readFileSync(file, 'utf8');
    const [url, narHash] = [/URL: (.*)/.exec(narinfo)[1], /NarHash: sha256:(.*)/.exec(narinfo)[1]];
    await run('mv', [url, `nar/${narHash}.nar.zst`], { cwd: cache });
    writeFileSync(file, narinfo.replace(url, `nar/${narHash}.nar.zst`));
  }
  const origin = await serveFolder(cache);
  const settings = `substituters = ${origin.url}\ntrusted-public-keys = ${readFileSync(known)}\n`;
  const fetchAs = async ({ env, store }) => {
    await run('nix-store', ['--store', store, '--realise', path], { env });
    return readFileSync(store + path);
  };

  const stranded = newNixUser(settings);
  await use(agents[0], stranded.env, 'nix', '--write', '--agent', '127.0.0.1:9');
  expect(sha256(await fetchAs(stranded)), 'with the agent away').toBe(sha256(payload));

  await expectOneDownload([origin], payload, async (agent) => {
    const user = newNixUser(settings);
    await use(agent, user.env, 'nix', '--write');
    return fetchAs(user);
  });
});

async function newSigningKey() {
  const { home, env } = newUser();
  const gpg = programOf('gpg', env, '--homedir', home, '--batch');
  onTestFinished(() => run('gpgconf', ['--homedir', home, '--kill', 'gpg-agent']));
  await gpg('--passphrase', '', '--quick-generate-key', 'repo@example.org', 'ed25519', 'sign');
  const publicKey = join(home, 'key.gpg');
  await gpg('--output', publicKey, '--export');
  const id = /^fpr:+(\w+)/m.exec(await gpg('--with-colons', '--list-keys'))[1];
  return { env, publicKey, signing: [`--gpg-sign=${id}`, `--gpg-homedir=${home}`] };
}

/** A signed repository with one file. `pull` is a new user's whole job. */
async function publishCommit(payload, { withDelta = false } = {}) {
  const { env, publicKey, signing } = await newSigningKey();
  const repository = newFolder();
  const server = (...args) => run('ostree', [...args, `--repo=${repository}`], { env });
  await server('init', '--mode=archive');
  await server('commit', '--branch=app', ...signing, newFolder({ payload }));
  if (withDelta) await server('static-delta', 'generate', '--empty', '--to=app');
  await server('summary', '--update', ...signing);
  const origin = await serveFolder(repository);
  async function pull(agent) {
    const { home, env } = newUser();
    Object.assign(env, { OSTREE_REPO: newFolder() });
    const ostree = programOf('ostree', env);
    await ostree('init', '--mode=bare-user-only', `--repo=${env.OSTREE_REPO}`);
    const checks = [`--gpg-import=${publicKey}`, '--set=gpg-verify-summary=true'];
    await ostree('remote', 'add', ...checks, 'origin', origin.url);
    await use(agent, env, 'ostree', '--write');
    await ostree('pull', 'origin', 'app');
    await ostree('checkout', '--user-mode', 'app', join(home, 'app'));
    return readFileSync(join(home, 'app/payload'));
  }
  return { origin, pull };
}

test('ostree, with a signed summary', async () => {
  const payload = sampleBytes(PAYLOAD_BYTES, 'ostree');
  const { origin, pull } = await publishCommit(payload);
  await expectOneDownload([origin], payload, pull);
});

test('ostree, by a static delta', async () => {
  const payload = sampleBytes(100_000, 'ostree delta');
  const { origin, pull } = await publishCommit(payload, { withDelta: true });
  for (const agent of agents) expect(await pull(agent)).toEqual(payload);
  expect(origin.requests.filter(({ path }) => /^\/deltas\/.*\/0$/.test(path))).toHaveLength(1);
  await origin.stop();
  expect(await pull(agents[1])).toEqual(payload);
});

test('flatpak, with a summary that names its own URL, as Flathub has', async () => {
  const payload = sampleBytes(PAYLOAD_BYTES, 'flatpak');
  const { env, publicKey, signing } = await newSigningKey();
  const [repository, name] = [newFolder(), 'org.example.Platform'];
  const origin = await serveFolder(repository);
  const metadata = `[Runtime]\nname=${name}\n`;
  const build = newFolder({ metadata, 'usr/payload': payload, 'files/empty': '' });
  await run('ostree', ['init', '--mode=archive', `--repo=${repository}`], { env });
  const publisher = programOf('flatpak', { ...env, FLATPAK_SYSTEM_DIR: newFolder() });
  await publisher('build-export', '--runtime', ...signing, repository, build, 'stable');
  await publisher('build-update-repo', `--redirect-url=${origin.url}/`, ...signing, repository);
  await expectOneDownload([origin], payload, async (agent) => {
    const { env } = newUser();
    Object.assign(env, { FLATPAK_SYSTEM_DIR: newFolder() });
    const flatpak = programOf('flatpak', env, '--user');
    // Nothing listens there. Adding a remote fetches its summary, which is not what is measured.
    await flatpak('remote-add', `--gpg-import=${publicKey}`, 'hub', 'http://127.0.0.1:9/');
    const config = join(env.HOME, '.local/share/flatpak/repo/config');
    writeFileSync(config, readFileSync(config, 'utf8').replace('http://127.0.0.1:9', origin.url));
    await use(agent, env, 'flatpak', '--write');
    await flatpak('install', '--noninteractive', 'hub', `runtime/${name}//stable`);
    expect(await flatpak('remotes', '--columns=url')).toContain(`${agent.url}/ostree/`);
    const installed = await flatpak('info', '--show-location', name);
    await use(agent, env, 'flatpak', '--undo');
    expect(await flatpak('remotes', '--columns=url')).toBe(`${origin.url}/`);
    return readFileSync(join(installed, 'files/payload'));
  });
});

/** A clone whose one large file is still a pointer. */
async function newClone(remote, payload) {
  const gitconfig = `[user]\nname = Example\nemail = user@example.org\n[credential]\nhelper = "!f() { echo username=user; echo password=example; }; f"\n`;
  const { home, env } = newUser({
    '.gitconfig': gitconfig,
    'app/.gitattributes': '*.bin filter=lfs -text\n',
    'app/large.bin': `version https://git-lfs.github.com/spec/v1\noid sha256:${sha256(payload)}\nsize ${payload.length}\n`,
  });
  const folder = join(home, 'app');
  const git = programOf('git', env, '-C', folder);
  await git('init');
  await git('remote', 'add', 'origin', remote);
  await git('lfs', 'install');
  await git('add', '.');
  await git('commit', '--message', 'Add a large file');
  return {
    git,
    folder,
    use: (agent, ...flags) =>
      use(agent, { ...env, GIT_DIR: `${folder}/.git` }, 'git-lfs', ...flags),
    pull: () => git('lfs', 'pull').then(() => readFileSync(join(folder, 'large.bin'))),
  };
}

test('git-lfs', async () => {
  const payload = sampleBytes(PAYLOAD_BYTES, 'git-lfs');
  const server = await stoppedAfter(startLfsServer());
  server.add('/team/app.git', payload);
  await expectOneDownload([server], payload, async (agent) => {
    const clone = await newClone(`${server.url}/team/app`, payload);
    await clone.use(agent, '--write');
    return clone.pull();
  });
});

test('git-lfs logs in to a private repository, uploads directly, and pulls offline', async () => {
  const [payload, upload] = [sampleBytes(5000, 'private'), sampleBytes(5000, 'upload')];
  const server = await stoppedAfter(startLfsServer());
  server.add('/private/app.git', payload);
  const [clone, later] = await Promise.all(
    [1, 2].map(() => newClone(`${server.url}/private/app.git`, payload)),
  );
  await clone.use(agents[0], '--write');
  expect(await clone.pull()).toEqual(payload);
  expect(server.storage.requests.at(-1).headers.via).toBeDefined();

  writeFileSync(join(clone.folder, 'new.bin'), upload);
  await clone.git('add', 'new.bin');
  await clone.git('lfs', 'push', '--object-id', 'origin', sha256(upload));
  expect(server.objects.get(`/private/app.git ${sha256(upload)}`)).toEqual(upload);
  expect(server.requests.at(-1).headers.via).toBeUndefined();

  await server.stop();
  await later.use(agents[0], '--write');
  expect(await later.pull()).toEqual(payload);
});
