import { type ChildProcess, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { Agent, createServer, get, type IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import type { GenericSchema } from 'valibot';
import { bodyOfStream, collect } from '../../base/bytes/body.ts';
import { UserError } from '../../base/errors.ts';
import { ABOUT_CALL, type ControlMethod, callAgent } from '../../control/index.ts';
import { formatKey, generateKey } from '../../identity/index.ts';
import { DEMO_STEP_TIMEOUT_MS } from '../limits.ts';

export interface DemoAgent {
  name: string;
  url: string;
  call<Result>(method: ControlMethod<GenericSchema, Result>): Promise<Result>;
  kill(): void;
}

/** Real agents, each a process of this same program, and an origin: all on loopback. */
export class Stage {
  /** Body bytes that the origin has sent. */
  originBytes = 0;
  private readonly files = new Map<string, Buffer>();
  private readonly processes: { child: ChildProcess; ended: Promise<unknown> }[] = [];
  private readonly connections = new Agent({ keepAlive: true });
  private readonly key = formatKey(generateKey());
  private readonly origin: Server = createServer((request, response) => {
    const bytes = this.files.get(request.url?.slice(1) ?? '');
    if (!bytes) return void response.writeHead(404).end();
    this.originBytes += bytes.length;
    response.writeHead(200, { 'cache-control': 'max-age=3600', 'content-length': bytes.length });
    response.end(bytes);
  });

  private constructor(
    private readonly folder: string,
    private readonly signal: AbortSignal,
  ) {}

  static async open(signal: AbortSignal): Promise<Stage> {
    const stage = new Stage(await mkdtemp(join(tmpdir(), 'mashcache-demo-')), signal);
    await once(stage.origin.listen(0, '127.0.0.1'), 'listening');
    return stage;
  }

  addFile(name: string, length: number): string {
    this.files.set(name, randomBytes(length));
    return name;
  }

  async startAgent(name: string, settings: string[]): Promise<DemoAgent> {
    const dataDir = join(this.folder, name);
    const { port } = this.origin.address() as AddressInfo;
    const args = [
      ...['run', '--name', name, '--data-dir', dataDir, '--config', '/dev/null'],
      ...['--listen', '127.0.0.1:0', '--interface', '127.0.0.1'],
      ...['--upstream', `files=http://127.0.0.1:${port}`],
      ...settings.flatMap((setting) => ['--set', setting]),
    ];
    const child = spawn(process.execPath, [process.argv[1] ?? '', ...args], {
      env: { PATH: process.env.PATH, MASHCACHE_KEY: this.key },
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    this.processes.push({ child, ended: new Promise((resolve) => child.once('close', resolve)) });
    let said = '';
    child.stderr.on('data', (text) => {
      said = String(text).trim();
    });
    const call = <Result>(method: ControlMethod<GenericSchema, Result>): Promise<Result> =>
      callAgent(dataDir, method);
    const { url } = await this.until(`${name} to start`, () => {
      if (child.exitCode !== null) throw new UserError(`${name} did not start: ${said}`);
      return call(ABOUT_CALL).catch(() => undefined);
    });
    return { name, url, call, kill: () => child.kill('SIGKILL') };
  }

  /** Resolves to the length. Rejects unless every byte is right. */
  async download({ url }: DemoAgent, file: string): Promise<number> {
    this.signal.throwIfAborted();
    const expected = this.files.get(file) ?? Buffer.alloc(0);
    const request = get(`${url}/files/${file}`, {
      agent: this.connections,
      timeout: DEMO_STEP_TIMEOUT_MS,
    });
    request.on('timeout', () => request.destroy()).on('error', () => undefined);
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    const body = await collect(bodyOfStream(response), expected.length);
    if (!body.equals(expected))
      throw new UserError(`${file} failed with status ${response.statusCode}`);
    return body.length;
  }

  async until<Result>(
    what: string,
    check: () => Promise<Result | undefined | false>,
  ): Promise<Result> {
    for (
      const deadline = performance.now() + DEMO_STEP_TIMEOUT_MS;
      performance.now() < deadline;
    ) {
      const result = await check();
      if (result) return result;
      await pause(50, undefined, { signal: this.signal });
    }
    throw new UserError(`the demo gave up waiting for ${what}`);
  }

  async close(): Promise<void> {
    for (const { child } of this.processes) child.kill('SIGKILL');
    await Promise.all(this.processes.map(({ ended }) => ended));
    this.connections.destroy();
    this.origin.close().closeAllConnections();
    await rm(this.folder, { recursive: true, force: true });
  }
}
