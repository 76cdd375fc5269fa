import type { Command } from 'commander';
import type { GenericSchema, InferInput } from 'valibot';
import type { ControlMethod, Progress } from '../control/index.ts';

/** What an area's commands are given, so that all of them look and behave alike. */
export interface Cli {
  program: Command;
  /** A subcommand that talks to the running agent. It takes `--data-dir`, `--config` and `--json`. */
  agentCommand(nameAndArguments: string, description: string, examples: string[]): Command;
  /** Calls a control handler of the agent that `command`'s options point to. Draws any progress. */
  call<Args extends GenericSchema, Result>(
    command: Command,
    method: ControlMethod<Args, Result>,
    args?: InferInput<Args>,
    onProgress?: (update: Progress) => void,
  ): Promise<Result>;
  /** Prints `result` as JSON under `--json`, and otherwise the text that `render` makes. */
  report<Result>(command: Command, result: Result, render: (result: Result) => string): void;
  /** Aligned columns, with control characters made harmless. */
  table(header: string[], rows: string[][]): string;
}
