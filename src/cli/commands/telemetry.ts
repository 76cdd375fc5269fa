import type { Command } from 'commander';
import { UserError } from '../../base/errors.ts';
import { addressOf, BROKERS_CALL, type Brokers, DEVICES_LEVEL } from '../../telemetry/index.ts';
import type { Cli } from '../types.ts';

export function addTelemetryCommands(cli: Cli): void {
  cli
    .agentCommand('top', 'Watch the load of every device, live', [
      'mashcache top',
      'mashcache top --once',
    ])
    .option('--once', 'print one reading and exit, as --json does')
    .action(async (options: { once?: boolean; json?: boolean }, command: Command) => {
      const { readFleet, renderFleet, watchFleet } = await import('../top.ts');
      const findBrokers = (): Promise<Brokers> => cli.call(command, BROKERS_CALL, {});
      if (!options.once && !options.json) return watchFleet(cli, findBrokers);
      cli.report(command, await readFleet(findBrokers), (fleet) => renderFleet(cli, fleet));
    });

  cli
    .agentCommand('mqtt', 'Print a read-only login for the broker, as a mosquitto_sub line', [
      'mashcache mqtt',
      'mashcache mqtt --json',
    ])
    .option('--device', "the microcontrollers' login, in place of the monitors'")
    .action(async ({ device }: { device?: boolean }, command: Command) => {
      const user = device ? 'device' : 'monitor';
      const login = describeLogin(await cli.call(command, BROKERS_CALL, { user }), user);
      cli.report(
        command,
        login,
        ({ subscribe, url, topics }) =>
          subscribe ??
          `Point a WebSocket MQTT client at ${url} and subscribe to ${topics.join(' ')}`,
      );
    });
}

interface Login {
  url: string;
  host: string;
  port: number;
  username?: string;
  password?: string;
  topics: string[];
  /** A shell command. Absent for a WebSocket broker, which mosquitto_sub 2.0 cannot reach. */
  subscribe?: string;
}

function describeLogin({ kind, root, own, caFile }: Brokers, user: 'device' | 'monitor'): Login {
  if (!own) throw new UserError('the group has no broker just now; try again in a few seconds');
  const { url, username } = own;
  const { scheme, host, port } = addressOf(url);
  // An outside broker's password is the agent's own, which may publish.
  const password = kind === 'embedded' ? own.password : undefined;
  const topics =
    user === 'device'
      ? [`${root}/${DEVICES_LEVEL}/#`]
      : ['state', 'availability', 'event'].map((leaf) => `${root}/+/${leaf}`);
  const trust = caFile ? ['--cafile', quoted(caFile)] : ['--tls-use-os-certs'];
  const words = [
    ...['mosquitto_sub', '-h', quoted(host), '-p', port],
    ...(scheme === 'mqtts' ? trust : []),
    ...(username ? ['-u', quoted(username), '-P', password ?? '"$MQTT_PASSWORD"'] : []),
    '-v',
    ...topics.flatMap((topic) => ['-t', quoted(topic)]),
  ];
  const subscribe = scheme.startsWith('ws') ? undefined : words.join(' ');
  return { url, host, port, username, password, topics, subscribe };
}

function quoted(word: string): string {
  return /^[\w./:-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
