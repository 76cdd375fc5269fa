import { lineEdit, linesOf } from '../setup/edits.ts';
import { readText } from '../setup/files.ts';
import { isViaAgent, pastAgent, withoutLogin } from '../setup/registry.ts';
import { noRepositories, reroutedUrl } from '../setup/repositories.ts';
import type { Client } from '../setup/types.ts';

/** After an optional format, such as `v3`, and tag. */
const URL_IN_LINE = /(?<=^\s*(?:(?:v[23]|ndx)\s+)?(?:@\S+\s+)?)https?:\/\/\S+/;

export const apk: Client = async (setup) => {
  const path = setup.file ?? '/etc/apk/repositories';
  const lines = linesOf((await readText(path)) ?? '');
  const urls = lines.flatMap((line) => URL_IN_LINE.exec(line)?.[0] ?? []);
  const rerouted = (url: string): string => reroutedUrl(setup, 'apk', pastAgent(url, 'apk')) ?? url;
  const isCovered = (url: string): boolean => isViaAgent(rerouted(url), 'apk');
  const [first] = urls.filter(isCovered).map(rerouted);
  if (!first && !setup.isUndo) throw noRepositories(setup, 'apk', [path]);
  const rewrite = (line: string): string => line.replace(URL_IN_LINE, rerouted);
  const restore = (line: string): string =>
    line.replace(URL_IN_LINE, (url) => pastAgent(url, 'apk'));
  const shown = lines.filter((line) => rewrite(line) !== restore(line)).map(rewrite);
  return {
    changes: [{ path, ...lineEdit(shown.join('\n'), rewrite, restore) }],
    isSet: urls.some((url) => isViaAgent(url, 'apk')),
    probes: [first?.replace(/\/?$/, '/')],
    bypasses: urls.map(
      (url) => !isCovered(url) && `${withoutLogin(url)} is left to be fetched directly.`,
    ),
  };
};
