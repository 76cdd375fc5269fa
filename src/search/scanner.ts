import type { Holdings } from '../store/index.ts';
import { GROUP_CONCURRENT_SCANS, GROUP_SCAN_MS } from './limits.ts';
import { compileSearchPattern } from './pattern.ts';

/** Files that `search` lists besides the cached ones. */
export type SearchSource = () => AsyncIterable<{ url: string; length?: number }>;

export interface Scan {
  files: { url: string; length?: number }[];
  /** False if the agent was too busy to look at, or could not read, everything. */
  isComplete: boolean;
}

/** Looks through this agent's own files. */
export class Scanner {
  private readonly sources: SearchSource[] = [];
  private running = 0;

  constructor(
    holdings: Pick<Holdings, 'entries'>,
    private readonly stopped: AbortSignal,
  ) {
    this.sources.push(async function* cached() {
      for await (const part of holdings.entries()) if (!part.private) yield part;
    });
  }

  addSource(source: SearchSource): void {
    this.sources.push(source);
  }

  async scan(pattern: string, limit: number): Promise<Scan> {
    if (this.running >= GROUP_CONCURRENT_SCANS) return { files: [], isComplete: false };
    const matches = compileSearchPattern(pattern);
    const endsAt = performance.now() + GROUP_SCAN_MS;
    const found = new Map<string, Scan['files'][number]>();
    let isComplete = true;
    this.running++;
    try {
      for await (const { url, length } of this.everything()) {
        if (matches(url)) found.set(url, length === undefined ? { url } : { url, length });
        isComplete = !this.stopped.aborted && performance.now() < endsAt;
        if (!isComplete || found.size >= limit) break;
      }
    } catch {
      isComplete = false;
    } finally {
      this.running--;
    }
    return { files: [...found.values()], isComplete };
  }

  private async *everything(): ReturnType<SearchSource> {
    for (const source of this.sources) yield* source();
  }
}
