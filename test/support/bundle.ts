import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { until } from './wait.ts';

export const BUNDLE = fileURLToPath(new URL('../../dist/mashcache.mjs', import.meta.url));

export const temporaryFolder = () => mkdtempSync(join(tmpdir(), 'mashcache-test-'));

/**
 * Starts `mashcache ...args`, untouched by the settings of whoever runs the tests.
 * Options: `prefix` (such as nsenter and its arguments; it must exec), `command` (in place of
 * node and the bundle), `env`, `cwd`, `input`.
 */
export function spawnCli(args, options = {}) {
  const { prefix = [], command = [process.execPath, BUNDLE], env, cwd, input } = options;
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('MASHCACHE_'));
  const [program, ...rest] = [...prefix, ...command, ...args];
  const child = spawn(program, rest, {
    cwd,
    env: { ...Object.fromEntries(inherited), MASHCACHE_CONFIG: '/dev/null', ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  child.stdin.on('error', () => undefined).end(input);
  const exited = new Promise((resolve) => {
    child.on('error', (error) => resolve({ code: -1, stdout: '', stderr: error.message }));
    child.on('close', (code, signal) => resolve({ code, signal, ...output }));
  });
  return { child, output, exited };
}

/** Resolves to `{code, stdout, stderr}`, whatever the code. */
export const runCli = (args, options) => spawnCli(args, options).exited;

export const keygen = async () => (await runCli(['keygen'])).stdout.trim();

/**
 * Runs the bundle as an agent and waits until it serves. Besides those of `spawnCli`, the options
 * are `key`, `name`, `dataDir`, `listen`, `interface` (null for all), `set` (an object of config
 * keys), `upstreams` (an object) and `args`. It stays on loopback unless told otherwise.
 */
export async function startBundle(options = {}) {
  const dataDir = options.dataDir ?? temporaryFolder();
  const { interface: address = '127.0.0.1', set = {}, upstreams = {} } = options;
  const typed = (value) => (typeof value === 'string' ? value : JSON.stringify(value));
  const args = [
    ...['run', '--data-dir', dataDir],
    ...(options.name ? ['--name', options.name] : []),
    ...(address ? ['--interface', address] : []),
    ...Object.entries(set).flatMap(([key, value]) => ['--set', `${key}=${typed(value)}`]),
    ...Object.entries(upstreams).flatMap(([name, url]) => ['--upstream', `${name}=${url}`]),
    ...(options.args ?? []),
  ];
  const env = { ...(options.key && { MASHCACHE_KEY: options.key }), ...options.env };
  let listen = options.listen ?? '127.0.0.1:0';
  let running: ReturnType<typeof spawnCli>;

  const agent = {
    dataDir,
    name: options.name,
    url: '',
    port: 0,
    pid: 0,
    log: () => running.output.stderr,
    /** Runs a command against this agent: `{code, stdout, stderr}`. */
    cli: (...words) => runCli([...words, '--data-dir', dataDir], options),
    /** The same with `--json`, parsed. Throws if the command fails. */
    async json(...words) {
      const { code, stdout, stderr } = await agent.cli(...words, '--json');
      if (code !== 0) throw new Error(`mashcache ${words[0]} exited with ${code}: ${stderr}`);
      return JSON.parse(stdout);
    },
    /** Through the control socket, so it reaches into other network namespaces. */
    status: () => agent.json('status'),
    signal: (name) => running.child.kill(name),
    /** Ends the process and keeps its folder. Resolves to how it ended. */
    kill(signal = 'SIGKILL') {
      running.child.kill(signal);
      running.child.kill('SIGCONT');
      return running.exited;
    },
    /** Starts it again on the same folder and port, after SIGTERM if it still runs. */
    async restart() {
      await agent.kill('SIGTERM');
      await start();
    },
    /** SIGTERM; then deletes the folder, unless the caller gave it. */
    async stop() {
      const ending = await agent.kill('SIGTERM');
      if (!options.dataDir) rmSync(dataDir, { recursive: true, force: true });
      return ending;
    },
  };

  async function start() {
    running = spawnCli([...args, '--listen', listen], { ...options, env });
    let hasEnded = false;
    running.exited.then(() => {
      hasEnded = true;
    });
    const announced = () => /serving on (http:\S+:(\d+))/.exec(agent.log());
    await until(() => hasEnded || announced(), 'the agent to start', 120_000).catch(() => {});
    const [, url, port] = announced() ?? [];
    if (!url) throw new Error(`the agent did not start: ${(await agent.stop()).stderr}`);
    Object.assign(agent, { url, port: Number(port), pid: running.child.pid });
    listen = listen.replace(/:0$/, `:${port}`);
  }

  await start();
  return agent;
}
