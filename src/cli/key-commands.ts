import { formatKey } from '../identity/key-text.ts';
import { generateKey } from '../identity/keys.ts';
import { print } from './terminal.ts';
import type { Cli } from './types.ts';

export function addKeyCommands(cli: Cli): void {
  cli.program.command('keygen').action(() => print(formatKey(generateKey())));
}
