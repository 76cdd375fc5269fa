import { addKeyCommands } from './key-commands.ts';
import type { Cli } from './types.ts';

export function addCommands(cli: Cli): void {
  addKeyCommands(cli);
}
