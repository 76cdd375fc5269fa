import './base/before-loading.ts';
import { CommanderError } from 'commander';
import { codeOf, messageOf, UserError } from './base/errors.ts';
import { addCommands, createCli } from './cli/index.ts';

function exitCodeFor(error: unknown): number {
  // The parser has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  process.stderr.write(`mashcache: ${messageOf(error)}\n`);
  return error instanceof UserError ? error.exitCode : 1;
}

// `mashcache ls | head` is not a failure, and an agent outlives whoever read its log.
process.stdout.on('error', (error) => process.exit(codeOf(error) === 'EPIPE' ? 0 : 1));
process.stderr.on('error', () => undefined);

// Node's own report would quote a whole line of the bundle.
process.on('uncaughtException', (error) => {
  process.stderr.write(`mashcache: internal error: ${error?.stack ?? error}\n`);
  process.exit(1);
});

const cli = createCli();
addCommands(cli);
cli.program.parseAsync().catch((error) => {
  const code = exitCodeFor(error);
  // A part that failed half-way may have left a socket open, so do not wait for the loop to drain.
  process.stdout.write('', () => process.exit(code));
});
