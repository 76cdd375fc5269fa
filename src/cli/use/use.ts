import type { Command } from 'commander';
import { UserError } from '../../base/errors.ts';
import { RESOLVER_NAMES } from '../../cdn/index.ts';
import { loadConfig } from '../../config/index.ts';
import { CLIENT_NAMES, clientNamed } from '../../ecosystems/index.ts';
import { STATUS_CALL, type Status } from '../../telemetry/index.ts';
import type { Cli } from '../types.ts';
import { tryAgent } from './try-agent.ts';

const DEFAULT_PORT = 3142;
const PROBE_MS = 2000;

export interface Flags {
  agent?: string;
  host?: string;
  file?: string;
  write?: boolean;
  undo?: boolean;
  config?: string;
  dataDir?: string;
}

export async function use(cli: Cli, command: Command, name: string): Promise<void> {
  const client = clientNamed(name);
  const names = [...CLIENT_NAMES, ...RESOLVER_NAMES];
  if (!client) throw new UserError(`unknown client "${name}": choose from ${names.join(', ')}`, 2);
  const { host, file, write = false, undo, ...flags } = command.opts<Flags>();
  const { setUp, undoSetup } = await import('../../ecosystems/setup/run.ts');
  if (undo) {
    const restored = await undoSetup(client, {
      agent: parseAgent(flags.agent ?? 'localhost'),
      host,
      file,
    });
    const lines = restored.map((path) => `Restored ${path}`);
    const nothing =
      'Nothing to undo: no backup was found. Give the --host or --file that --write had.';
    return cli.report(command, { client: name, restored }, () => lines.join('\n') || nothing);
  }
  const agent = parseAgent(flags.agent ?? (await localAgent(cli, command, flags)));
  const choices = { agent, host, file, takenRoutes: await takenRoutesAt(agent) };
  const { files, probes, warnings, notes } = await setUp(client, choices, write);
  const checks = await tryAgent(agent, probes);
  const result = {
    client: name,
    agent: agent.origin,
    written: write,
    warnings,
    files,
    notes,
    checks,
  };
  // Everything but the settings is a comment, so the output can be pasted as it is.
  cli.report(command, result, () =>
    [
      ...warnings.map((warning) => `# Warning: ${warning}`),
      ...files.map(({ path, setting }) => `# ${write ? 'Wrote' : 'In'} ${path}:\n${setting}`),
      ...notes.map((note) => `# ${note}`),
      write
        ? '# To go back, run this again with --undo in place of --write.'
        : '# Add --write to apply this.',
      ...checks.map(({ saw }) => `# ${saw}`),
    ].join('\n'),
  );
}

/** Where the agent on this machine listens, or would if it were running. */
async function localAgent(cli: Cli, command: Command, { config, dataDir }: Flags): Promise<string> {
  // A user may not be allowed to reach the system service's socket, and needs only its address.
  const status = await cli.call(command, STATUS_CALL).catch(() => undefined);
  if (status) return (await onLoopback(status)) ?? status.url;
  const { host, port } = loadConfig({ config, dataDir }, process.env).config.listen;
  process.stderr.write(
    `mashcache: assuming an agent here on port ${port}; --agent names another, such as mashcache.local\n`,
  );
  return `${host.includes(':') && !host.startsWith('[') ? `[${host}]` : host}:${port}`;
}

/** Preferred, as it stays right when this machine's address changes. */
async function onLoopback({ url, name }: Status): Promise<string | undefined> {
  const loopback = `http://127.0.0.1:${new URL(url).port || 80}`;
  return (await statusAt(loopback))?.name === name ? loopback : undefined;
}

async function takenRoutesAt({ origin }: URL): Promise<string[]> {
  const taken = (await statusAt(origin))?.takenRoutes;
  return Array.isArray(taken) ? taken : [];
}

function statusAt(agentUrl: string): Promise<Partial<Status> | undefined> {
  return fetch(`${agentUrl}/_/status`, { signal: AbortSignal.timeout(PROBE_MS) })
    .then((response) => response.json())
    .catch(() => undefined);
}

export function parseAgent(typed: string): URL {
  const [, host, port = DEFAULT_PORT] =
    /^(?:http:\/\/)?([\w.-]+|\[[\da-f:]+\])(?::(\d+))?\/?$/i.exec(typed) ?? [];
  const url = `http://${host === '0.0.0.0' || host === '[::]' ? '127.0.0.1' : host}:${port}`;
  if (host && URL.canParse(url)) return new URL(url);
  throw new UserError(`--agent takes HOST, HOST:PORT or http://HOST:PORT, not "${typed}"`, 2);
}
