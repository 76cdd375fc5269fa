import { withExamples } from '../cli.ts';
import { addConfigCommand } from '../config/command.ts';
import { addSimulateCache } from '../simulate/cache.ts';
import { addSimulateCrowd } from '../simulate/crowd.ts';
import { addSimulateGroups } from '../simulate/groups.ts';
import { addSimulateLog } from '../simulate/log.ts';
import { addSimulateSearch } from '../simulate/search.ts';
import { addSimulateSites } from '../simulate/sites.ts';
import type { Cli } from '../types.ts';
import { addDemoCommand } from './demo.ts';
import { addDeviceCommands } from './devices.ts';
import { addDoctorCommand } from './doctor.ts';
import { addGroupCommands } from './group.ts';
import { addInspectCommands } from './inspect.ts';
import { addKeyCommands } from './keys.ts';
import { addCollectionCommands } from './purge.ts';
import { addRekeyCommand } from './rekey.ts';
import { addRunCommand } from './run.ts';
import { addSearchCommand } from './search.ts';
import { addServiceCommands } from './service.ts';
import { addSiteCommands } from './site.ts';
import { addStatusCommand } from './status.ts';
import { addTelemetryCommands } from './telemetry.ts';
import { addSourceCommands } from './use.ts';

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
  addSiteCommands(cli);

  program.commandsGroup('Look:');
  addStatusCommand(cli);
  addInspectCommands(cli);
  addConfigCommand(cli);
  addDoctorCommand(cli);
  addSearchCommand(cli);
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
  addSimulateSearch(simulate, cli);
  addSimulateSites(simulate, cli);
  program.helpCommand('help [command]', "show a command's options and examples");

  withExamples(program, [
    'mashcache run                 # on the first machine',
    'mashcache invite              # there, in another terminal',
    'mashcache join mash1...       # on the next machine, and then: mashcache run',
  ]);
}
