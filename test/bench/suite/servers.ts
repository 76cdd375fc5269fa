// The caches under test, each with its usual settings for the job, pinned to one core.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { within } from '../../../src/base/async/deadline.ts';
import { startBundle, temporaryFolder } from '../../support/bundle.ts';
import { sampleBytes } from '../../support/origin.ts';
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
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  if (prefix === SERVER_CORE || prefix === CLIENT_CORE)
    await until(() => accepts('127.0.0.1', port), `${command[0]} to listen`);
  return {
    url: `http://127.0.0.1:${port}`,
    pid: child.pid,
    async stop() {
      child.kill('SIGTERM');
      // apt-cacher-ng waits for its idle connections.
      if (!(await within(3000, exited))) kill();
      process.off('exit', kill);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** One process, so that its CPU time is all in one place. `http` gives the rest of that block. */
async function nginx(prefix, address, port, http) {
  // A namespace has no other user to give its folders to.
  const user = prefix[0] === 'nsenter' ? 'user root;' : '';
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  return startDaemon(prefix, port, (folder, file) => ({
    command: ['nginx', '-e', 'stderr', '-c', file],
    config: `daemon off; master_process off; pid ${folder}/pid; ${user}
      events { worker_connections 2048; }
      http {
        access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000;
        ${temporary.map((name) => `${name}_temp_path ${folder}/${name};`).join(' ')}
        ${http(folder, `listen ${address}:${port};`)}
      }`,
  }));
}

const upstream = (url) =>
  `upstream next { server ${new URL(url).host}; keepalive 64; keepalive_requests 1000000; }
  proxy_http_version 1.1; proxy_set_header Connection "";`;

/** With `host`, it runs in that namespace, on port 3142. */
export async function startNginx(originUrl, host = undefined) {
  const port = host ? 3142 : await freePort();
  return nginx(
    host?.prefix ?? SERVER_CORE,
    host?.address ?? '127.0.0.1',
    port,
    (folder, listen) =>
      `${upstream(originUrl)}
    proxy_cache_path ${folder}/cache keys_zone=files:64m max_size=4g use_temp_path=off;
    server { ${listen} location / { proxy_pass http://next; proxy_cache files; proxy_cache_lock on; } }`,
  );
}

/** On port 80 of a host, with lancache's slices, key and locks. */
export function startLancache(originUrl, host) {
  return nginx(
    host.prefix,
    host.address,
    80,
    (folder, listen) =>
      `${upstream(originUrl)}
    proxy_cache_path ${folder}/cache levels=2:2 keys_zone=games:64m max_size=4g use_temp_path=off;
    server { ${listen}
      location = /lancache-heartbeat { return 204; }
      location / {
        slice 1m; proxy_cache games; proxy_cache_key steam$uri$slice_range;
        proxy_ignore_headers Expires Cache-Control; proxy_cache_valid 200 206 3560d;
        proxy_cache_lock on; proxy_cache_lock_age 2m; proxy_cache_lock_timeout 1h;
        proxy_http_version 1.1; proxy_set_header Connection ""; proxy_set_header Host $host;
        proxy_set_header Range $slice_range; proxy_pass http://next;
      }
    }`,
  );
}

/** It keeps nothing, as an agent that is asked for what its peer holds. */
export async function startForwardingNginx(nextUrl) {
  return nginx(
    SERVER_CORE,
    '127.0.0.1',
    await freePort(),
    (_folder, listen) =>
      `${upstream(nextUrl)} server { ${listen} location / { proxy_pass http://next; } }`,
  );
}

/** An origin that costs little: any path with `/SIZE/` in it is a file of that many bytes. */
export async function startSizedOrigin(sizes) {
  return nginx(CLIENT_CORE, '127.0.0.1', await freePort(), (folder, listen) => {
    for (const size of sizes) writeFileSync(join(folder, `${size}`), sampleBytes(size, size));
    return `server { ${listen} root ${folder}; expires 1d; default_type application/octet-stream;
      location ~ /([0-9]+)/ { try_files /$1 =404; } }`;
  });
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
