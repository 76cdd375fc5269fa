import { LRUCache } from 'lru-cache';
import type { Events } from '../../base/events.ts';
import { COLLECTIONS_RAM_IDLE_MS, LINK_MAX_AGENTS, SHARD_AVOID_MS } from '../../limits.ts';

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

  constructor(private readonly events: Events) {}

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
  caught(id: string): void {
    if (this.isAvoided(id)) return;
    this.avoided.set(id, true);
    const reason = 'sent published bytes that fail their digest';
    this.events.emit({ type: 'bad-peer', reason, peer: id });
  }
}
