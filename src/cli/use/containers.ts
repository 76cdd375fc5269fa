import { homedir } from 'node:os';
import { join } from 'node:path';
import { UserError } from '../../base/errors.ts';
import { blockEdit, jsonListEdit } from './edits.ts';
import { asImagePrefix, parseRegistry } from './registry.ts';
import type { Client } from './types.ts';

const DOCKER_HUB = 'docker.io';

export const containerd: Client = async ({ agent, host, file }) => {
  const registry = host === undefined ? undefined : parseRegistry(host);
  const path = file ?? `/etc/containerd/certs.d/${registry?.host ?? '_default'}/hosts.toml`;
  // containerd names the registry in `?ns=`, but not its scheme.
  const prefix = registry && asImagePrefix(registry);
  const needsScheme = prefix?.includes('/');
  const lines = [
    `[host."${agent.origin}${needsScheme ? `/v2/${prefix}` : ''}"]`,
    '  capabilities = ["pull", "resolve"]',
    ...(needsScheme ? ['  override_path = true'] : []),
  ];
  return {
    changes: [{ path, ...blockEdit(lines, /^\s*\[/) }],
    notes: [
      'containerd reads it only if config_path in its config.toml is /etc/containerd/certs.d.',
    ],
  };
};

export const docker: Client = async ({ agent, host, file }) => {
  if (host !== undefined && parseRegistry(host).host !== DOCKER_HUB) {
    const fix = 'set sources.image_registry on the agent to mirror another in its place';
    throw new UserError(`Docker uses mirrors for Docker Hub only; ${fix}`, 2);
  }
  const path = file ?? '/etc/docker/daemon.json';
  return {
    changes: [{ path, ...jsonListEdit('registry-mirrors', agent.origin) }],
    notes: ['It takes effect after: systemctl reload docker'],
  };
};

/** skopeo and buildah read the same file. */
export const podman: Client = async ({ agent, host = DOCKER_HUB, file }) => {
  const registry = parseRegistry(host);
  const name = `mashcache-${registry.host.replaceAll(':', '_')}.conf`;
  const lines = [
    '[[registry]]',
    `location = "${registry.host}"`,
    ...(registry.protocol === 'http:' ? ['insecure = true'] : []),
    '[[registry.mirror]]',
    `location = "${agent.hostname}:${agent.port || 80}/${asImagePrefix(registry)}"`,
    'insecure = true',
  ];
  const path = file ?? join(homedir(), '.config/containers/registries.conf.d', name);
  return { changes: [{ path, ...blockEdit(lines) }], notes: [] };
};
