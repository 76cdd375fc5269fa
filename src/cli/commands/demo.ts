import type { Command } from 'commander';
import { UserError } from '../../base/errors.ts';
import { withExamples } from '../cli.ts';
import { paint, print } from '../terminal.ts';
import type { Cli } from '../types.ts';
import { untilSignalled } from './run.ts';

export function addDemoCommand(cli: Cli): void {
  const demo = cli.program
    .command('demo')
    .description('watch five agents on this machine share files, meet a crowd and lose one')
    .option('--json', 'print only the measurements, as JSON');
  withExamples(demo, ['mashcache demo']).action(
    async (options: { json?: boolean }, command: Command) => {
      const say = options.json ? (): void => undefined : print;
      const interrupt = new AbortController();
      void untilSignalled().then(() => interrupt.abort());
      const { playDemo } = await import('../demo/play.ts');
      say('Real agents and a sample origin, on loopback only. Every figure is measured now.');
      const tell = {
        heading: (text: string) => say(`\n${paint('bold', text)}`),
        line: (text: string) => say(`   ${text}`),
      };
      const measured = await playDemo(tell, interrupt.signal).catch((error) => {
        throw interrupt.signal.aborted ? new UserError('the demo was interrupted') : error;
      });
      cli.report(command, measured, () => '\nTo start your own: mashcache run');
    },
  );
}
