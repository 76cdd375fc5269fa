import type { Stoppable } from '../base/stoppable.ts';
import type { Cache } from '../cache/index.ts';
import type { Context } from '../context.ts';
import type { Sources } from '../ecosystems/index.ts';
import type { RunningGroup } from '../group/index.ts';
import type { Peers } from '../peer/index.ts';
import type { Holdings } from '../store/index.ts';
import { handleCacheCommands } from './commands.ts';
import { NameSearch } from './name-search.ts';
import { Scanner } from './scanner.ts';
/** Answers `search`, `ls` and `explain`. Other folders add the files that they serve. */
export function startSearch(
  context: Context,
  parts: { group: RunningGroup; peers: Peers; cache: Cache; holdings: Holdings; sources: Sources },
): Pick<Scanner, 'addSource'> & Stoppable {
  const stopping = new AbortController();
  const scanner = new Scanner(parts.holdings, stopping.signal);
  new NameSearch(context, parts.peers, scanner, parts.group.position).serve();
  handleCacheCommands(context, parts);
  return { addSource: (source) => scanner.addSource(source), stop: async () => stopping.abort() };
}
