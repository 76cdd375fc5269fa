import type { Command } from 'commander';
import { dataDirOf, parseTypedUrl } from '../cli.ts';
import type { Finding } from '../doctor/finding.ts';
import { harmless, paint } from '../terminal.ts';
import type { Cli } from '../types.ts';

const COLOURS = { ok: 'green', skip: 'dim', warn: 'yellow', fail: 'red' } as const;

export function addDoctorCommand(cli: Cli): void {
  cli
    .agentCommand('doctor [url]', 'look for faults, and say how to fix them', [
      'mashcache doctor',
      'mashcache doctor https://files.example.org/      # also tries this origin',
    ])
    .action(async (typed: string | undefined, _options: unknown, command: Command) => {
      const url = typed === undefined ? undefined : parseTypedUrl(typed).href;
      const { examine } = await import('../doctor/examine.ts');
      const checks = await examine(dataDirOf(command), url);
      const ok = checks.every(({ verdict }) => verdict !== 'fail');
      cli.report(command, { ok, checks }, () => checks.map(renderFinding).join('\n'));
      if (!ok) process.exitCode = 1;
    });
}

function renderFinding({ check, verdict, found, fix }: Finding): string {
  const line = `${paint(COLOURS[verdict], verdict.padEnd(4))}  ${check.padEnd(10)}  ${harmless(found)}`;
  return fix ? `${line}\n${' '.repeat(18)}${harmless(fix)}` : line;
}
