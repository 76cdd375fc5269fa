import { basename, join } from 'node:path';
import { UserError } from '../../base/errors.ts';
import { blockEdit, jsonListEdit, linesOf, withoutMarked } from '../setup/edits.ts';
import { glanceAt, pathsIn } from '../setup/files.ts';
import { parseRegistry, routes } from '../setup/registry.ts';
import type { Client, Setup } from '../setup/types.ts';

const DOCKER_HUB = 'docker.io';
const CONTAINERD_HOSTS = '/etc/containerd/certs.d';

export const containerd: Client = async (setup) => {
  const { agent, host, file } = setup;
  const registry = parseRegistry(host ?? DOCKER_HUB);
  const path = file ?? join(CONTAINERD_HOSTS, host ? registry.host : '_default', 'hosts.toml');
  const text = await glanceAt(path);
  // containerd names the registry in `?ns=`, but not its scheme.
  const prefix = asImagePrefix(registry);
  const needsScheme = prefix.includes('/');
  const hasServer = withoutMarked(linesOf(text)).some((line) => /^\s*server\s*=/.test(line));
  const lines = [
    ...(registry.protocol === 'http:' && !hasServer ? [`server = "${registry.origin}"`] : []),
    `[host."${agent.origin}${needsScheme ? `/v2/${prefix}` : ''}"]`,
    '  capabilities = ["pull", "resolve"]',
    ...(needsScheme ? ['  override_path = true'] : []),
  ];
  const others = host || file ? [] : await pathsIn(CONTAINERD_HOSTS, /^[^_]/);
  const isRead = (await glanceAt('/etc/containerd/config.toml')).includes(CONTAINERD_HOSTS);
  return {
    changes: [{ path, ...blockEdit(lines, /^\s*\[/) }],
    isSet: text.includes('[host."http://'),
    probes: [probeOf(setup, registry)],
    bypasses: [
      ...(await Promise.all(
        others.map(
          async (other) =>
            !(await glanceAt(join(other, 'hosts.toml'))).includes('mashcache') &&
            `${basename(other)} has settings of its own, which win: run this with --host for it.`,
        ),
      )),
      !isRead &&
        `containerd reads it only if config_path in its config.toml is ${CONTAINERD_HOSTS}; ctr needs --hosts-dir.`,
    ],
  };
};

export const docker: Client = async (setup) => {
  const { agent, host = DOCKER_HUB, file: path = '/etc/docker/daemon.json' } = setup;
  if (parseRegistry(host).host !== DOCKER_HUB) {
    const fix = 'set sources.image_registry on the agent to mirror another in its place';
    throw new UserError(`Docker uses mirrors for Docker Hub only; ${fix}`, 2);
  }
  return {
    changes: [{ path, ...jsonListEdit('registry-mirrors', agent.origin) }],
    isSet: /"registry-mirrors"\s*:\s*\[\s*"http:/.test(await glanceAt(path)),
    probes: [probeOf(setup)],
    notes: [
      'Docker uses it for Docker Hub only, and fetches images of other registries directly.',
      'It takes effect after: systemctl reload docker',
    ],
  };
};

/** skopeo and buildah read the same files. */
export const podman: Client = async (setup) => {
  const { agent, user, host = DOCKER_HUB, file } = setup;
  const registry = parseRegistry(host);
  const mirror = `${agent.hostname}:${agent.port || 80}/${asImagePrefix(registry)}`;
  const lines = [
    '[[registry]]',
    `location = "${registry.host}"`,
    ...(registry.protocol === 'http:' ? ['insecure = true'] : []),
    '[[registry.mirror]]',
    `location = "${mirror}"`,
    'insecure = true',
  ];
  const name = `containers/registries.conf.d/mashcache-${registry.host.replaceAll(':', '_')}.conf`;
  const [own, shared] = [join(user.home, '.config', name), join('/etc', name)];
  // Whoever types sudo here may well run podman with sudo too, and the machine's file serves both.
  const path = file ?? (user.sudo ? shared : own);
  const { REGISTRY_AUTH_FILE = '', XDG_RUNTIME_DIR = '/run' } = process.env;
  const loginFiles = [
    REGISTRY_AUTH_FILE,
    join(XDG_RUNTIME_DIR, 'containers/auth.json'),
    join(user.home, '.config/containers/auth.json'),
    join(user.home, '.docker/config.json'),
  ];
  const logins = (await Promise.all(loginFiles.map(glanceAt))).join();
  return {
    changes: [{ path, ...blockEdit(lines) }],
    isSet: (await glanceAt(own)) + (await glanceAt(shared)) !== '',
    probes: [probeOf(setup, registry)],
    bypasses: [
      logins.includes(registry.host) &&
        !logins.includes(`"${mirror}"`) &&
        `Images that need your login to ${registry.host} are fetched directly. To send it to the agent, unencrypted: podman login --tls-verify=false ${mirror}`,
    ],
    notes: [`This covers ${registry.host}. Run it with --host for each other registry.`],
  };
};

/** Not a manifest, which Docker Hub would count. */
function probeOf({ agent }: Setup, registry?: URL): string {
  const prefix = registry ? `/${asImagePrefix(registry)}` : '';
  return `${agent.origin}/v2${prefix}/library/alpine/tags/list?n=1`;
}

/** A registry as an image's name can spell it. */
function asImagePrefix({ origin, hostname }: URL): string {
  // Without its scheme, a host with no dot would be read as part of the name.
  const spelled = hostname.includes('.')
    ? routes.spell(new URL(origin))
    : origin.replace('://', '/');
  return spelled.replace(/\/$/, '').replace(/:(\d+)$/, '_$1');
}
