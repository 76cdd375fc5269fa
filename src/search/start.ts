import type { Stoppable } from '../base/async/stoppable.ts';
import { UserError } from '../base/errors.ts';
import type { Context } from '../context.ts';
import { type Gateway, storedUrls, urlReader } from '../gateway/index.ts';
import type { RunningGroup } from '../group/index.ts';
import type { Holdings } from '../store/index.ts';
import { EXPLAIN_CALL, LS_CALL, listItems } from './commands.ts';
import { Explainer, type ExplainParts } from './explain.ts';
import { NameSearch } from './name-search.ts';
import { Scanner } from './scanner.ts';

/** Answers `search`, `ls` and `explain`. Other folders add the files that they serve. */
export function startSearch(
  context: Context,
  parts: ExplainParts & { group: RunningGroup; holdings: Holdings; gateway: Gateway },
): Pick<Scanner, 'addSource'> & Stoppable {
  const { holdings, sources, peers, group } = parts;
  const read: ReturnType<typeof urlReader> = (typed) => urlReader({ context, ...parts })(typed);
  /** What a pattern stands for, if it is an agent's URL or a path. */
  const readingsOf = async (pattern: string): Promise<string[]> => {
    try {
      return (await storedUrls(read(pattern), sources)).filter((url) => url !== pattern);
    } catch (error) {
      if (error instanceof UserError) return [];
      throw error;
    }
  };

  const stopping = new AbortController();
  const scanner = new Scanner(holdings, stopping.signal);
  new NameSearch(context, peers, scanner, group.position).serve(readingsOf);
  const explainer = new Explainer(context, parts);
  explainer.serve();
  context.control.handle(EXPLAIN_CALL, ({ url }) => explainer.explain(read(url)));
  context.control.handle(LS_CALL, async ({ pattern = '', limit }, { signal }) =>
    listItems(holdings, [pattern, ...(await readingsOf(pattern))], limit, signal),
  );
  return { addSource: (source) => scanner.addSource(source), stop: async () => stopping.abort() };
}
