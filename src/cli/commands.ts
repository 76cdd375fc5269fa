import { withExamples } from './cli.ts';
import { addCollectionCommands } from './collection-commands.ts';
import { addDemoCommand } from './demo-command.ts';
import { addDeviceCommands } from './device-commands.ts';
import { addDoctorCommand } from './doctor-command.ts';
import { addGroupCommands } from './group-commands.ts';
import { addInspectCommands } from './inspect-commands.ts';
import { addKeyCommands } from './key-commands.ts';
import { addRekeyCommand } from './rekey-command.ts';
import { addRunCommand } from './run-command.ts';
import { addServiceCommands } from './service-commands.ts';
import { addSimulateCache } from './simulate-cache.ts';
import { addSimulateCrowd } from './simulate-crowd.ts';
import { addSimulateGroups } from './simulate-groups.ts';
import { addSimulateLog } from './simulate-log.ts';
import { addSourceCommands } from './source-commands.ts';
import { addTelemetryCommands } from './telemetry-commands.ts';
import type { Cli } from './types.ts';

export function addCommands(cli: Cli): void {
  const { program } = cli;
  program.commandsGroup('Start:');
  addRunCommand(cli);
  addServiceCommands(cli);
  addSourceCommands(cli);
  addDemoCommand(cli);

  program.commandsGroup('Membership:');
  addKeyCommands(cli);
  addRekeyCommand(cli);

  program.commandsGroup('Look:');
  addInspectCommands(cli);
  addDoctorCommand(cli);
  addGroupCommands(cli);
  addTelemetryCommands(cli);
  addDeviceCommands(cli);

  program.commandsGroup('Content:');
  addCollectionCommands(cli);

  program.commandsGroup('More:');
  const simulate = program.command('simulate').description("run the agent's algorithms at scale");
  addSimulateCache(simulate, cli);
  addSimulateGroups(simulate, cli);
  addSimulateCrowd(simulate, cli);
  addSimulateLog(simulate, cli);
  program.helpCommand('help [command]', "show a command's options and examples");

  withExamples(program, [
    'mashcache run                 # on the first machine',
    'mashcache invite              # there, in another terminal',
    'mashcache join mash1...       # on the next machine, and then: mashcache run',
  ]);
}
