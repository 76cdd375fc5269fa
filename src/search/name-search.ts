import * as v from 'valibot';
import { inParallel } from '../base/async/parallel.ts';
import { UserError } from '../base/errors.ts';
import { encodeCbor } from '../base/formats/cbor.ts';
import type { Context } from '../context.ts';
import { controlMethod } from '../control/index.ts';
import {
  GROUP_FAN_OUT,
  GROUP_SEARCH_HITS,
  GROUP_SEARCH_PATTERN_LENGTH,
  type ListedAgent,
  type Position,
  ringsOf,
} from '../group/index.ts';
import type { Peers } from '../peer/index.ts';
import { GROUP_SCAN_MS, GROUP_SEARCH_REPLY_BYTES } from './limits.ts';
import type { Scanner } from './scanner.ts';

const MEMBER_DEADLINE_MS = GROUP_SCAN_MS + 2000;
const PARENT_DEADLINE_MS = 2 * MEMBER_DEADLINE_MS;

const querySchema = v.object({
  pattern: v.pipe(v.string(), v.maxLength(GROUP_SEARCH_PATTERN_LENGTH)),
  limit: v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(GROUP_SEARCH_HITS + 1)),
  wholeGroup: v.boolean(),
});
const answerSchema = v.object({
  hits: v.array(
    v.object({ url: v.string(), length: v.optional(v.number()), holders: v.array(v.string()) }),
  ),
  /** Names of the agents whose files may be missing. */
  incomplete: v.array(v.string()),
});
const SEARCH = { name: 'group.search', args: querySchema, value: answerSchema };

type Query = v.InferOutput<typeof querySchema>;
type Answer = v.InferOutput<typeof answerSchema>;
type Hit = Answer['hits'][number];

export interface SearchResult {
  /** Nearest first. `hops` is the distance to the first holder's group; 0 is this one. */
  hits: (Hit & { hops: number })[];
  /** Whether the limit cut the list short. */
  more: boolean;
  incomplete: string[];
}

/** Keeps the order of first mention, and lists each URL once with all its holders. */
function merge<Kind extends Hit>(hits: Kind[]): Kind[] {
  const byUrl = new Map<string, Kind>();
  for (const hit of hits) {
    const first = byUrl.get(hit.url) ?? hit;
    byUrl.set(hit.url, { ...first, holders: [...new Set([...first.holders, ...hit.holders])] });
  }
  return [...byUrl.values()];
}

export const GROUP_SEARCH_CALL = controlMethod<SearchResult>()(
  'group.search',
  v.object({ pattern: v.string(), limit: v.number() }),
);

/** Finds files by name across the community: here, in the group, then ring after ring. */
export class NameSearch {
  constructor(
    private readonly context: Context,
    private readonly peers: Peers,
    private readonly scanner: Scanner,
    private readonly position: () => Position,
  ) {}

  /** `readingsOf` gives other patterns to try if the typed one finds nothing. */
  serve(readingsOf: (pattern: string) => Promise<string[]>): void {
    const { context, peers } = this;
    peers.handle(SEARCH, async (query) => {
      const isOpen = context.config.group.searchable;
      return { value: this.trimmed(await this.answer(query, isOpen)) };
    });
    context.control.handle(GROUP_SEARCH_CALL, async ({ pattern, limit }, { signal }) => {
      let result = await this.run(pattern, limit, signal);
      for (const reading of await readingsOf(pattern)) {
        if (result.hits.length > 0 || reading.length > GROUP_SEARCH_PATTERN_LENGTH) break;
        result = await this.run(reading, limit, signal);
      }
      return result;
    });
  }

  private async run(pattern: string, limit: number, signal: AbortSignal): Promise<SearchResult> {
    if (pattern.trim() === '' || pattern.length > GROUP_SEARCH_PATTERN_LENGTH) {
      const most = GROUP_SEARCH_PATTERN_LENGTH;
      throw new UserError(`the pattern must have 1 to ${most} characters; '*' lists everything`, 2);
    }
    if (!Number.isInteger(limit) || limit < 1 || limit > GROUP_SEARCH_HITS) {
      throw new UserError(`--limit must be a whole number from 1 to ${GROUP_SEARCH_HITS}`, 2);
    }
    // One more than is shown tells whether there are more.
    const query = { pattern, limit: limit + 1, wholeGroup: true };
    const { hits: ours, incomplete } = await this.answer(query, true);
    let hits = ours.map((hit) => ({ ...hit, hops: 0 }));
    for (const ring of ringsOf(this.position().otherParents)) {
      if (hits.length > limit || signal.aborted) break;
      const theirs = await this.askAll(ring, query);
      const hops = ring[0]?.distance ?? 1;
      hits = merge([...hits, ...theirs.hits.map((hit) => ({ ...hit, hops }))]);
      incomplete.push(...theirs.incomplete);
    }
    return { hits: hits.slice(0, limit), more: hits.length > limit, incomplete };
  }

  private async answer(query: Query, includesOwn: boolean): Promise<Answer> {
    const { id, name } = this.context.identity;
    const mates = this.position().members.filter((member) => query.wholeGroup && member.id !== id);
    const [own, theirs] = await Promise.all([
      includesOwn ? this.scanner.scan(query.pattern, query.limit) : undefined,
      this.askAll(mates, { ...query, wholeGroup: false }),
    ]);
    const files = own?.files.sort((a, b) => (a.url < b.url ? -1 : 1)) ?? [];
    const hits = merge([...files.map((file) => ({ ...file, holders: [name] })), ...theirs.hits]);
    const unfinished = own?.isComplete === false ? [name] : [];
    return { hits: hits.slice(0, query.limit), incomplete: [...unfinished, ...theirs.incomplete] };
  }

  private async askAll(agents: readonly ListedAgent[], query: Query): Promise<Answer> {
    const deadlineMs = query.wholeGroup ? PARENT_DEADLINE_MS : MEMBER_DEADLINE_MS;
    const answers = await inParallel(agents, GROUP_FAN_OUT, async (agent) => {
      return (await this.peers.call(agent, SEARCH, query, deadlineMs).catch(() => undefined))
        ?.value;
    });
    return {
      hits: merge(answers.flatMap((answer) => answer?.hits ?? [])).slice(0, query.limit),
      incomplete: agents.flatMap((agent, index) => answers[index]?.incomplete ?? agent.name),
    };
  }

  /** Halves an answer until it fits, and says that it did. */
  private trimmed(answer: Answer): Answer {
    const fits = encodeCbor(answer).length <= GROUP_SEARCH_REPLY_BYTES;
    if (fits || answer.hits.length === 0) return answer;
    return this.trimmed({
      hits: answer.hits.slice(0, answer.hits.length >> 1),
      incomplete: [...new Set([...answer.incomplete, this.context.identity.name])],
    });
  }
}
