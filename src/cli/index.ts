export { createCli } from './cli.ts';
export { addCommands } from './commands/all.ts';
