import { LRUCache } from 'lru-cache';
import type { Context } from '../../context.ts';
import { COLLECTIONS_RAM_IDLE_MS, LINK_MAX_AGENTS, SHARD_AVOID_MS } from '../../limits.ts';
import type { Contact } from '../../peer/types.ts';

const SAMPLE_WEIGHT = 0.2;
/** Above zero, because an avoided holder is still worth asking when it is the only one. */
const LOWEST_CHANCE = 0.01;

/** How likely each holder is to answer with the right bytes: Adaptive-Get's ρ. */
export class Reputation {
  /** Forgotten after a while, so a holder that is no longer asked gets another chance. */
  private readonly chances = new LRUCache<string, number>({
    max: LINK_MAX_AGENTS,
    ttl: COLLECTIONS_RAM_IDLE_MS,
  });
  private readonly avoided = new LRUCache<string, true>({
    max: LINK_MAX_AGENTS,
    ttl: SHARD_AVOID_MS,
  });

  constructor(private readonly context: Pick<Context, 'events' | 'log'>) {}

  chanceOf(id: string): number {
    return this.isAvoided(id) ? LOWEST_CHANCE : Math.max(LOWEST_CHANCE, this.chances.get(id) ?? 1);
  }

  isAvoided(id: string): boolean {
    return this.avoided.has(id);
  }

  record(id: string, succeeded: boolean): void {
    const before = this.chances.get(id) ?? 1;
    this.chances.set(id, before + SAMPLE_WEIGHT * (Number(succeeded) - before));
  }

  /** A holder checks what it reads from disk, so bad bytes mean bad RAM or bad faith. */
  caught({ id, host, name: member = host }: Contact & { name?: string }): void {
    if (this.isAvoided(id)) return;
    this.avoided.set(id, true);
    const reason = `${member} sent published bytes that fail their digest, and is avoided`;
    this.context.log.warn(reason);
    this.context.events.emit({ type: 'bad-bytes', reason, member });
  }
}
