import { getPriority, setPriority } from 'node:os';
import { tuneAllocator } from '../../base/bytes/allocator.ts';
import { tendMemory, tuneCollector } from '../../base/bytes/garbage.ts';
import { type Config, type ConfigFlags, loadConfig, redact } from '../../config/index.ts';
import { withExamples, withFolderOptions, withSettingOptions } from '../cli.ts';
import { SHUTDOWN_TIMEOUT_MS, SMALL_MEMORY_BYTES } from '../limits.ts';
import { startNotifying } from '../service/notify.ts';
import type { Cli } from '../types.ts';

export function addRunCommand({ program }: Cli): void {
  const command = program.command('run').description('run an agent in the foreground');
  withExamples(withSettingOptions(withFolderOptions(command)), [
    'mashcache run',
    'mashcache run --disk 20GiB --upstream files=https://files.example.org',
    'mashcache run --profile campus --set group.max_children=20',
  ]).action(run);
}

/** Resolves at the first signal. A second one, or a stop that hangs, ends the process at once. */
export function untilSignalled(): Promise<void> {
  return new Promise((resolve) => {
    let firstAt: number | undefined;
    const onSignal = (): void => {
      firstAt ??= performance.now();
      // npm and sudo pass on a Ctrl-C that the terminal has already delivered.
      if (performance.now() - firstAt > 500) process.exit(1);
      setTimeout(() => {
        process.stderr.write('mashcache: gave up waiting for a clean stop\n');
        process.exit(1);
      }, SHUTDOWN_TIMEOUT_MS).unref();
      resolve();
    };
    process.on('SIGTERM', onSignal).on('SIGINT', onSignal);
  });
}

/** Every user of the machine can read the arguments, until a title overwrites them. */
function hideSecretArguments(): void {
  const given = process.argv.slice(2);
  const shown = given.map((argument) => {
    const [, key = '', value] = /^((?:--\w+=)?[^=:]*=)?(.*)$/s.exec(argument) ?? [];
    return key + redact(key.slice(0, -1).toLowerCase(), value);
  });
  if (shown.join() !== given.join()) process.title = ['mashcache', ...shown].join(' ');
}

function tuneProcess({ nice, memory_max: memoryMax }: Config['service']): void {
  if (nice > 0 && nice > getPriority()) setPriority(Math.min(nice, 19));
  tuneAllocator();
  tuneCollector(memoryMax > 0 && memoryMax <= SMALL_MEMORY_BYTES);
}

async function run(flags: ConfigFlags): Promise<void> {
  const loaded = loadConfig(flags, process.env);
  const key = process.env.MASHCACHE_KEY || undefined;
  // Programs that the agent starts have no need of it.
  delete process.env.MASHCACHE_KEY;
  hideSecretArguments();
  tuneProcess(loaded.config.service);

  const signalled = untilSignalled();
  const systemd = process.env.NOTIFY_SOCKET ? startNotifying() : undefined;
  const { superviseAgent } = await import('../../supervisor.ts');
  const agent = await superviseAgent(loaded, { key });
  systemd?.ready();
  tendMemory();
  await Promise.race([signalled, agent.ended]);
  await agent.stop();
  process.exit(0);
}
