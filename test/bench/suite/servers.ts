// The caches under test, each with its usual settings for the job, pinned to one core.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { within } from '../../../src/base/deadline.ts';
import { startBundle, temporaryFolder } from '../../support/bundle.ts';
import { accepts, freePort } from '../../support/ports.ts';
import { until } from '../../support/wait.ts';

const SERVER_CORE = ['taskset', '-c', '0'];
export const CLIENT_CORE = ['taskset', '-c', '1'];
/** Named as a package, because apt-cacher-ng caches nothing else. */
export const packagePath = (name) => `/debian/pool/main/${name}_1.0_all.deb`;

/** The shipped bundle with its defaults, on the smallest profile. */
export function startAgent(originUrl, { args = [], ...options } = {}) {
  return startBundle({
    prefix: SERVER_CORE,
    upstreams: { files: originUrl },
    args: ['--profile', 'pi-zero-2', ...args],
    ...options,
  });
}

async function startDaemon(prefix, port, configure) {
  const folder = temporaryFolder();
  mkdirSync(join(folder, 'cache'));
  // Started by root, they switch to a user of their own.
  for (const path of [folder, join(folder, 'cache')]) chmodSync(path, 0o777);
  const file = join(folder, 'server.conf');
  const { config, command } = configure(folder, file);
  writeFileSync(file, config);
  const [program, ...args] = [...prefix, ...command];
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  const child = spawn(program, args, { env, stdio: ['ignore', 'ignore', 'inherit'] });
  const exited = once(child, 'exit');
  process.once('exit', () => child.kill('SIGKILL'));
  if (prefix === SERVER_CORE)
    await until(() => accepts('127.0.0.1', port), `${command[0]} to listen`);
  return {
    url: `http://127.0.0.1:${port}`,
    async stop() {
      child.kill('SIGTERM');
      // apt-cacher-ng waits for its idle connections.
      if (!(await within(3000, exited))) child.kill('SIGKILL');
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** With `host`, it runs in that namespace, in one process, on port 3142. */
export async function startNginx(originUrl, host = undefined) {
  const port = host ? 3142 : await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  return startDaemon(host?.prefix ?? SERVER_CORE, port, (folder, file) => ({
    command: ['nginx', '-e', 'stderr', '-c', file],
    config: `daemon off; worker_processes 1; pid ${folder}/pid;
      ${host ? 'user root; master_process off;' : ''}
      events { worker_connections 2048; }
      http {
        access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000;
        ${temporary.map((name) => `${name}_temp_path ${folder}/${name};`).join(' ')}
        proxy_cache_path ${folder}/cache keys_zone=files:8m max_size=4g use_temp_path=off;
        server {
          listen ${host?.address ?? '127.0.0.1'}:${port};
          location / { proxy_pass ${originUrl}; proxy_cache files; proxy_cache_lock on; }
        }
      }`,
  }));
}

export async function startSquid() {
  const port = await freePort();
  return startDaemon(SERVER_CORE, port, (folder, file) => ({
    command: ['sh', '-c', `squid -N -z -f ${file} 2>/dev/null && exec squid -N -f ${file}`],
    config: `http_port 127.0.0.1:${port}
      http_access allow all
      maximum_object_size 1 GB
      cache_dir ufs ${folder}/cache 4096 4 4
      access_log none
      cache_log ${folder}/log
      pid_filename ${folder}/pid
      netdb_filename none
      pinger_enable off
      visible_hostname bench
      dns_nameservers 127.0.0.1
      shutdown_lifetime 0 seconds\n`,
  }));
}

/** apt-cacher-ng can use none of the high ports that the system hands out. */
export const lowPort = async () => 20_000 + ((await freePort()) % 10_000);

export async function startAptCacherNg() {
  const port = await lowPort();
  return startDaemon(SERVER_CORE, port, (folder) => ({
    command: ['apt-cacher-ng', '-c', folder],
    config: `CacheDir: ${folder}/cache\nLogDir: ${folder}\nBindAddress: 127.0.0.1\nPort: ${port}
ForeGround: 1\nAllowUserPorts: 0\nVerboseLog: 0\n`,
  }));
}
