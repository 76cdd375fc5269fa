import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { request as httpRequest } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { stoppedAfter } from '../support/cleanup.ts';
import { createNetwork } from '../support/network.ts';
import { sampleBytes, sha256, startOrigin } from '../support/origin.ts';
import { until } from '../support/wait.ts';
import {
  expectOneDownload,
  newFolder,
  newUser,
  PAYLOAD_BYTES,
  run,
  startAgents,
  use,
} from './clients-support.ts';

const registries = [];
/** Stands in for Docker Hub, the only registry that dockerd takes a mirror for. */
let hub: Awaited<ReturnType<typeof startRegistry>>;
const agents = startAgents(async () => {
  hub = await startRegistry();
  return { 'sources.image_registry': hub.url };
});
afterAll(() => Promise.all(registries.map((stop) => stop())));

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
  registries.push(() => registry.kill(), relay.stop);
  await until(async () => (await fetch(`${relay.url}/v2/`)).ok);
  return relay;
}

const skopeo = (env, ...args) => run('skopeo', ['--insecure-policy', ...args], { env });

/** Pushes an image whose one layer holds the file `payload`. */
async function pushImage(registry, seed) {
  const payload = sampleBytes(PAYLOAD_BYTES, seed);
  const source = newFolder({ payload });
  await run('tar', ['--owner=0', '--group=0', '-cf', 'layer.tar', 'payload'], { cwd: source });
  const archive = readFileSync(join(source, 'layer.tar'));
  const layer = gzipSync(archive, { level: 1 });
  const rootfs = { type: 'layers', diff_ids: [`sha256:${sha256(archive)}`] };
  const architecture = process.arch.replace('x64', 'amd64');
  const config = Buffer.from(JSON.stringify({ architecture, os: 'linux', config: {}, rootfs }));
  const type = 'application/vnd.oci.image';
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
  const folder = newFolder({
    'manifest.json': JSON.stringify(manifest),
    [sha256(config)]: config,
    [sha256(layer)]: layer,
  });
  const image = `127.0.0.1:${registry.port}/team/app:1`;
  await skopeo(
    newUser().env,
    'copy',
    '--dest-tls-verify=false',
    `dir:${folder}`,
    `docker://${image}`,
  );
  return { image, payload, layer };
}

/**
 * A machine that reaches the agents and these registries, and nothing else. Its programs are root
 * in a user namespace, and what they keep in /run, /etc and /var is their own.
 */
async function newMachine(...reachable) {
  const { router } = await stoppedAfter(createNetwork());
  for (const { port } of [...agents, ...reachable]) await router.serve(port, port);
  const mounts = 'for folder in /run /var/lib /etc/docker; do mount -t tmpfs none $folder; done';
  const isolated = (command) => ['-m', 'sh', '-ec', `${mounts}; exec "$@"`, 'sh', ...command];
  const envOf = ({ env }) => ({ ...env, PATH: `${env.PATH}:/usr/sbin` });
  const machine = {
    run: (user, ...command) => router.run('unshare', isolated(command), { env: envOf(user) }),
    /** Resolves once `isUp` does, to a function that stops it. */
    async daemon(user, command, isUp) {
      const child = router.spawn('unshare', isolated(command), { env: envOf(user) });
      let log = '';
      child.stderr.on('data', (text) => (log += text));
      const exited = once(child, 'exit');
      const stop = () => child.kill() && exited;
      onTestFinished(stop);
      const failed = exited.then(() => Promise.reject(new Error(`${command[0]} ended: ${log}`)));
      await Promise.race([
        failed,
        until(() => isUp().catch(() => false), `${command[0]} to start`, 120_000),
      ]);
      return stop;
    },
  };
  return machine;
}

function payloadIn(folder) {
  const paths = readdirSync(folder, { recursive: true });
  return readFileSync(
    join(
      folder,
      paths.find((path) => path.endsWith('/payload')),
    ),
  );
}

async function startContainerd(machine) {
  const user = newUser();
  const socket = join(user.home, 'containerd.sock');
  const settings = `version = 2\ndisabled_plugins = ["io.containerd.grpc.v1.cri", "io.containerd.internal.v1.opt"]\n`;
  const config = join(newFolder({ 'config.toml': settings }), 'config.toml');
  const root = join(user.home, 'root');
  const ctr = (...args) => machine.run(user, 'ctr', '--address', socket, ...args);
  const command = ['containerd', '--config', config, '--root', root, '--address', socket];
  return { root, socket, ctr, stop: await machine.daemon(user, command, () => ctr('version')) };
}

test('skopeo', async () => {
  const registry = await startRegistry();
  const { image, layer } = await pushImage(registry, 'skopeo');
  await expectOneDownload([registry], layer, async (agent) => {
    const { home, env } = newUser();
    await use(agent, env, 'skopeo', '--host', registry.url, '--write');
    await skopeo(env, 'copy', `docker://${image}`, `dir:${home}/image`);
    return readFileSync(join(home, 'image', sha256(layer)));
  });
});

function podman(machine, user, ...args) {
  const storage = ['--root', join(user.home, 'storage'), '--storage-driver', 'vfs'];
  return machine.run(user, 'podman', ...storage, ...args);
}

test('podman', async () => {
  const registry = await startRegistry();
  const { image, payload } = await pushImage(registry, 'podman');
  const machine = await newMachine(registry);
  await expectOneDownload([registry], payload, async (agent) => {
    const user = newUser();
    await use(agent, user.env, 'podman', '--host', registry.url, '--write');
    await podman(machine, user, 'pull', image);
    return payloadIn(join(user.home, 'storage'));
  });
});

/** From now on it gives tokens only for this login, and images only for a token. */
function makePrivate(registry, login) {
  const serve = registry.routes['*'];
  const challenge = `Bearer realm="${registry.url}/token",service="registry"`;
  registry.routes['/token'] = ({ headers }, response) =>
    headers.authorization === `Basic ${btoa(login)}`
      ? response.writeHead(200, { 'content-type': 'application/json' }).end('{"token":"pass"}')
      : response.writeHead(401).end();
  registry.routes['*'] = (request, response) =>
    request.headers.authorization === 'Bearer pass'
      ? serve(request, response)
      : response.writeHead(401, { 'www-authenticate': challenge }).end();
}

test('a private image is cached for those who log in as use says, and for nobody else', async () => {
  const registry = await startRegistry();
  const { image, payload, layer } = await pushImage(registry, 'private');
  makePrivate(registry, 'me:secret');
  const machine = await newMachine(registry);
  const login = ['login', '--tls-verify=false', '--username', 'me', '--password', 'secret'];
  const newPuller = async (...hosts) => {
    const user = newUser();
    user.env.REGISTRY_AUTH_FILE = join(user.home, 'auth.json');
    for (const host of hosts) await skopeo(user.env, ...login, host);
    const said = await use(agents[0], user.env, 'podman', '--host', registry.url, '--write');
    return { ...user, mirror: /podman login \S+ (\S+)/.exec(said)?.[1] };
  };
  const [first, second] = [await newPuller(image.split('/')[0]), await newPuller()];
  const copy = ({ home, env }) => skopeo(env, 'copy', `docker://${image}`, `dir:${home}/image`);
  await skopeo(first.env, ...login, first.mirror);
  await copy(first);
  expect(sha256(readFileSync(join(first.home, 'image', sha256(layer))))).toBe(sha256(layer));
  await expect(copy(second)).rejects.toThrow();
  const sent = registry.bytesSent();
  await podman(machine, second, ...login, first.mirror);
  await podman(machine, second, 'pull', image);
  expect(sha256(payloadIn(join(second.home, 'storage')))).toBe(sha256(payload));
  expect(registry.bytesSent() - sent).toBeLessThan(8192);
});

test('containerd', async () => {
  const registry = await startRegistry();
  const { image, payload } = await pushImage(registry, 'containerd');
  const machine = await newMachine(registry);
  await expectOneDownload([registry], payload, async (agent) => {
    const { home, env } = newUser();
    const file = join(home, `127.0.0.1:${registry.port}/hosts.toml`);
    await use(agent, env, 'containerd', '--host', registry.url, '--file', file, '--write');
    const { root, ctr, stop } = await startContainerd(machine);
    await ctr('images', 'pull', '--hosts-dir', home, '--snapshotter', 'native', image);
    await stop();
    return payloadIn(root);
  });
});

test('dockerd', async () => {
  const { payload } = await pushImage(hub, 'dockerd');
  const machine = await newMachine();
  await expectOneDownload([hub], payload, async (agent) => {
    const user = newUser();
    const [file, root, socket] = ['daemon.json', 'root', 'docker.sock'].map((name) =>
      join(user.home, name),
    );
    await use(agent, user.env, 'docker', '--file', file, '--write');
    const docker = (...args) => machine.run(user, 'docker', '--host', `unix://${socket}`, ...args);
    const places = ['--config-file', file, '--data-root', root, '--host', `unix://${socket}`];
    const flags = '--bridge none --iptables=false --storage-driver vfs --group root'.split(' ');
    const stop = await machine.daemon(user, ['dockerd', ...places, ...flags], () =>
      docker('version'),
    );
    await docker('pull', 'team/app:1');
    await stop();
    return payloadIn(root);
  });
});
