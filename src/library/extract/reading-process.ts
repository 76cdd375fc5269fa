import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { formatBytes, formatDuration } from '../../base/format.ts';
import { MiB } from '../../base/units.ts';
import type { Format } from './formats.ts';
import type { ReadingLimits } from './limits.ts';
import type { Answer, DocumentFile, Extraction, Order } from './types.ts';
import { unreadable } from './unreadable.ts';

/** The program is too long for an argument, and comes as the first message. */
const BOOTSTRAP = `process.once('message', (program) => new Function('require', program)(require))`;

/** A child process that runs `reader/main.ts`, and is killed if it passes a limit. */
export class ReadingProcess {
  isUsable = true;
  private readonly exited: Promise<unknown>;

  private constructor(
    private readonly child: ChildProcess,
    private readonly limits: ReadingLimits,
  ) {
    this.exited = new Promise((resolve) => child.once('exit', resolve).on('error', resolve));
    void this.exited.then(() => {
      this.isUsable = false;
    });
  }

  static async start(limits: ReadingLimits): Promise<ReadingProcess> {
    const { program } = await import('./program.ts');
    // Makes V8 collect garbage in earnest before the cap on the whole process is near.
    const heap = `--max-old-space-size=${Math.round((0.75 * limits.memoryBytes) / MiB)}`;
    const args = [heap, '--max-semi-space-size=4', '-e', BOOTSTRAP, `${limits.memoryBytes}`];
    const child = spawn(process.execPath, args, {
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      serialization: 'advanced',
      // It parses strangers' files, and has no need of the community's key.
      env: { ...process.env, MASHCACHE_KEY: undefined, NODE_OPTIONS: undefined },
    });
    const started = new ReadingProcess(child, limits);
    await once(child, 'spawn');
    await started.send(program);
    await Promise.race([once(child, 'message'), started.exited]);
    if (!started.isUsable) throw new Error('the process that reads documents did not start');
    return started;
  }

  async read(file: DocumentFile, format: Format): Promise<Extraction> {
    const { path, length } = file;
    await this.send({ path, format, length });
    for await (const chunk of file.open()) {
      // Each message is copied on both sides.
      for (let at = 0; at < chunk.length; at += MiB) await this.send(chunk.subarray(at, at + MiB));
    }
    const answer = await this.answer();
    if (typeof answer !== 'string') return answer;
    await this.end();
    return unreadable(path, answer);
  }

  async end(): Promise<void> {
    this.isUsable = false;
    this.child.kill('SIGKILL');
    await this.exited;
  }

  /** The document, or why the process gave none. */
  private answer(): Promise<Extraction | string> {
    const { child, limits } = this;
    return new Promise((resolve) => {
      const after = (ms: number): NodeJS.Timeout =>
        setTimeout(finish, ms, `reading it took more than ${formatDuration(ms)}`);
      const step = after(limits.stepMs);
      const whole = after(limits.fileMs);
      const onAnswer = (answer: Answer): unknown =>
        answer === 'progress' ? step.refresh() : finish(answer);
      const onExit = (): void => {
        // The watchdog kills it, and V8 aborts when its heap is full.
        const isFull = ['SIGKILL', 'SIGABRT', 'SIGTRAP'].includes(child.signalCode ?? '');
        const need = `reading it takes more than ${formatBytes(limits.memoryBytes)} of memory`;
        finish(isFull ? need : 'reading it failed');
      };
      function finish(result: Extraction | string): void {
        clearTimeout(step);
        clearTimeout(whole);
        child.off('message', onAnswer).off('exit', onExit);
        resolve(result);
      }
      child.on('message', onAnswer).on('exit', onExit);
      if (this.isUsable) void this.send('read');
      else onExit();
    });
  }

  /** A failure to send shows as the process's exit. */
  private send(message: Order | string): Promise<unknown> {
    return new Promise((resolve) => this.child.send(message, resolve));
  }
}
