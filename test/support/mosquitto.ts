import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { accepts, freePort } from './ports.ts';
import { until } from './wait.ts';

/**
 * A real Mosquitto on a port of its own. Options: `host`, `port`, `scheme` (mqtt, mqtts or ws;
 * mqtts makes a private CA, in `caFile`), `users` ({name: password}), `settings` (more lines
 * for its config), and `prefix`, a command such as ['nsenter', ...] to run it under.
 * `pause` and `resume` take it away and bring it back.
 */
export async function startMosquitto(options = {}) {
  const { host = '127.0.0.1', scheme = 'mqtt', users, prefix = [] } = options;
  const port = options.port ?? (await freePort());
  const folder = mkdtempSync(join(tmpdir(), 'mashcache-mosquitto-'));
  const file = (name) => join(folder, name);
  // Started by root it would switch user, which fails in a user namespace.
  const lines = ['user root', `allow_anonymous ${!users}`];
  if (users) {
    const entries = Object.entries(users).map((entry) => `${entry.join(':')}\n`);
    writeFileSync(file('passwords'), entries.join(''));
    chmodSync(file('passwords'), 0o600);
    execFileSync('mosquitto_passwd', ['-U', file('passwords')]);
    lines.push(`password_file ${file('passwords')}`);
  }
  // Mosquitto 2.0 does not start with WebSocket listeners alone.
  if (scheme === 'ws') lines.push(`listener 0 ${file('socket')}`);
  lines.push(`listener ${port} ${host}`);
  if (scheme === 'ws') lines.push('protocol websockets', 'socket_domain ipv4');
  if (scheme === 'mqtts') {
    makeCertificate(file('key.pem'), file('ca.pem'), host);
    lines.push(`certfile ${file('ca.pem')}`, `keyfile ${file('key.pem')}`);
  }
  lines.push(...(options.settings ?? []));
  writeFileSync(file('mosquitto.conf'), `${lines.join('\n')}\n`);

  let halt = async () => {};
  const resume = async () => {
    halt = await launch([...prefix, 'mosquitto', '-c', file('mosquitto.conf')]);
    if (prefix.length === 0) await until(() => accepts(host, port), 'Mosquitto to listen');
  };
  await resume();
  return {
    host,
    port,
    url: `${scheme}://${host}:${port}`,
    caFile: file('ca.pem'),
    pause: () => halt(),
    resume,
    async stop() {
      await halt();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** Runs `mosquitto_sub -v` with `args`, and collects `{topic, payload}` of each text message. */
export function mosquittoSub(args, prefix = []) {
  const [command, ...rest] = [...prefix, 'mosquitto_sub', '-v', ...args];
  const child = spawn(command, rest, { stdio: ['ignore', 'pipe', 'ignore'] });
  const closed = once(child, 'close');
  const messages = [];
  let unfinished = '';
  child.stdout.setEncoding('utf8').on('data', (text) => {
    const lines = (unfinished + text).split('\n');
    unfinished = lines.pop();
    for (const line of lines) {
      const space = line.indexOf(' ');
      messages.push({ topic: line.slice(0, space), payload: line.slice(space + 1) });
    }
  });
  return {
    messages,
    async stop() {
      child.kill('SIGKILL');
      await closed;
    },
  };
}

async function launch([command, ...args]) {
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  const child = spawn(command, args, { env, stdio: ['ignore', 'ignore', 'pipe'] });
  const closed = once(child, 'close');
  let output = '';
  const running = new Promise((resolve) => {
    child.stderr.on('data', (text) => {
      output = (output + text).slice(-2000);
      if (/version \S+ running/.test(output)) resolve(true);
    });
  });
  if ((await Promise.race([running, closed])) !== true) {
    throw new Error(`Mosquitto did not start: ${output}`);
  }
  return async () => {
    child.kill('SIGKILL');
    await closed;
  };
}

function makeCertificate(keyFile, certificateFile, host) {
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2';
  const names = ['-subj', '/CN=test broker', '-addext', `subjectAltName=IP:${host}`];
  const files = ['-keyout', keyFile, '-out', certificateFile];
  execFileSync('openssl', [...request.split(' '), ...names, ...files], { stdio: 'ignore' });
}
