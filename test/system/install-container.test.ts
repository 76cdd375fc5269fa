import { execFile, spawn } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { keygen, startBundle } from '../support/bundle.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { testFolder } from '../support/folder.ts';
import { createNetwork } from '../support/network.ts';
import { until } from '../support/wait.ts';

const COMPOSE = fileURLToPath(new URL('../../packaging/compose.yaml', import.meta.url));
const BASE = 'localhost/base';

/** This machine's Node and a few tools, with their libraries, as an image. */
const MAKE_BASE = `
  mkdir -p base/usr/bin base/etc
  for program in ${process.execPath} $(which sh env mkdir chmod chown ln); do
    cp -L $program base/usr/bin/
    cp -L --parents $(ldd $program | grep -o '/[^ ]*') base/
  done
  ln -s usr/bin base/bin
  echo root:x:0:0::/root:/bin/sh > base/etc/passwd
  tar -C base -cf base.tar .
  podman import --change ENV=PATH=/usr/local/bin:/usr/bin base.tar ${BASE}`;

test.runIf(process.getuid() === 0)(
  'the compose file builds a container that joins by multicast',
  async () => {
    const network = await stoppedAfter(createNetwork({ families: [4, 6] }));
    const [here, there] = [await network.addHost(), await network.addHost()];
    const cwd = testFolder();
    writeFileSync(
      join(cwd, 'storage.conf'),
      `[storage]\ndriver = "overlay"\ngraphroot = "${cwd}/storage"\nrunroot = "${cwd}/run"\n`,
    );
    // Podman's own limits on files and processes may be above what this machine lets root set.
    writeFileSync(
      join(cwd, 'containers.conf'),
      `[containers]\ndefault_ulimits = ["nofile=1024:1024", "nproc=1024:1024"]
    [engine]\ntmp_dir = "${cwd}/tmp"\nevents_logger = "none"
    [network]\nnetwork_config_dir = "${cwd}/networks"\n`,
    );
    const env = {
      PATH: `${process.env.PATH}:/usr/sbin`,
      CONTAINERS_STORAGE_CONF: join(cwd, 'storage.conf'),
      CONTAINERS_CONF: join(cwd, 'containers.conf'),
      DOCKER_HOST: `unix://${cwd}/podman.sock`,
      COMPOSE_DOCKER_CLI_BUILD: '0',
      BASE,
    };
    // As root, for whom the container's "host" network is that of `here`.
    const enter = ['-t', `${here.pid}`, '-n'];
    const shell = async (script) => {
      const args = [...enter, 'sh', '-ec', script];
      return (await promisify(execFile)('nsenter', args, { cwd, env })).stdout.trim();
    };
    const compose = `docker-compose -f ${COMPOSE}`;
    const serve = ['podman', 'system', 'service', '--time=0', env.DOCKER_HOST];
    const service = spawn('nsenter', [...enter, ...serve], { env, stdio: 'ignore' });
    await until(() => existsSync(join(cwd, 'podman.sock')), 'podman to listen');
    onTestFinished(() =>
      shell(`podman rm -af -t 0; kill ${service.pid}; umount storage/overlay || true`),
    );

    const key = await keygen();
    const other = await stoppedAfter(
      startBundle({ key, prefix: there.prefix, listen: '0.0.0.0:3142', interface: null }),
    );
    const { community } = await other.status();
    await shell(MAKE_BASE);
    await shell(`${compose} build`);

    async function expectMember() {
      const look = async () => JSON.parse(await shell('curl -fsS 127.0.0.1:3142/_/status'));
      const isMember = async () =>
        (await look().catch(() => undefined))?.group.members.length === 2;
      await until(isMember, 'the container to join', 60_000);
      await shell('podman healthcheck run mashcache');
      const status = JSON.parse(await shell('podman exec mashcache mashcache status --json'));
      expect(status).toMatchObject({ community });
      return status.id;
    }
    await shell(`MASHCACHE_KEY=${key} ${compose} up -d`);
    const id = await expectMember();
    const pid = await shell('podman inspect -f {{.State.Pid}} mashcache');
    expect(readFileSync(`/proc/${pid}/status`, 'utf8')).toMatch(/^Uid:\t3142\t/m);
    await shell('podman stop mashcache');
    expect(await shell('podman inspect -f {{.State.ExitCode}} mashcache')).toBe('0');

    // A new container, with no invite: the volume has it all.
    await shell(`${compose} down; ${compose} up -d`);
    expect(await expectMember()).toBe(id);

    // The health check fails where no agent runs.
    await expect(
      shell('podman run --rm --network host localhost/mashcache status'),
    ).rejects.toThrow(/no agent is running/);
  },
);
