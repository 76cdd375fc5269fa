import { lineEdit, linesOf } from './edits.ts';
import { readText } from './files.ts';
import { isViaAgent, pastAgent, withoutLogin } from './registry.ts';
import { noRepositories, reroutedUrl } from './repositories.ts';
import type { Change, Instructions, Setup } from './types.ts';

interface UrlLists {
  route: string;
  paths: string[];
  /** Matches each URL in a line, and nothing around it. It has the `g` flag. */
  urlInLine: RegExp;
  /** For a URL that would not work through the agent. */
  mustStay?(url: string): boolean;
  /** Something small that is behind a URL of the list. */
  probeOf(url: string): string;
}

/** For a client whose files list URLs: each is replaced, where it stands, by its URL on the agent. */
export async function rerouteUrlLists(setup: Setup, lists: UrlLists): Promise<Instructions> {
  const { route, urlInLine, mustStay, probeOf } = lists;
  const paths = setup.file ? [setup.file] : lists.paths;
  const rerouted = (url: string): string =>
    (!mustStay?.(url) && reroutedUrl(setup, route, pastAgent(url, route))) || url;
  const rewrite = (line: string): string => line.replace(urlInLine, rerouted);
  const restore = (line: string): string => line.replace(urlInLine, (url) => pastAgent(url, route));
  const changes: Change[] = [];
  const urls: string[] = [];
  for (const path of paths) {
    const lines = linesOf((await readText(path)) ?? '');
    urls.push(...lines.flatMap((line) => line.match(urlInLine) ?? []));
    const shown = lines.filter((line) => rewrite(line) !== restore(line)).map(rewrite);
    if (shown.length > 0 || setup.isUndo)
      changes.push({ path, ...lineEdit(shown.join('\n'), rewrite, restore) });
  }
  if (changes.length === 0 && !setup.isUndo) throw noRepositories(setup, route, paths);
  const isCovered = (url: string): boolean => isViaAgent(rerouted(url), route);
  return {
    changes,
    isSet: urls.some((url) => isViaAgent(url, route)),
    probes: urls.filter(isCovered).map((url) => probeOf(rerouted(url))),
    bypasses: urls.map(
      (url) => !isCovered(url) && `${withoutLogin(url)} is left to be fetched directly.`,
    ),
  };
}
