import { APS_ITEMS } from '../limits.ts';
import { recentTable } from '../tally.ts';
import type { Host, SiteId } from '../types.ts';

/** A friend that has answered for an item draws about nine of its walkers in ten. */
const ANSWERED = 48;
const LEAST_INDEX = 1 / 16;
/** Even a friend that never answers is tried now and then. */
const LEAST_HABIT = 0.25;
const HABIT_WEIGHT = 0.05;

/**
 * Adaptive probabilistic search: an index for each item and friend, which a walker's outcome raises
 * or lowers on its way back. An item that is new here goes by how often each friend answers at all.
 */
export class Aps {
  private readonly indices = recentTable<number, Map<SiteId, number>>(APS_ITEMS);
  private readonly habits = recentTable<SiteId, number>(APS_ITEMS);

  constructor(private readonly host: Pick<Host, 'random' | 'features'>) {}

  /** Whether one of these friends answered the last time that it was asked for the item. */
  hasScent(key: number, friends: readonly SiteId[]): boolean {
    const index = this.host.features.aps ? this.indices.peek(key) : undefined;
    return index !== undefined && friends.some((friend) => index.get(friend) === ANSWERED);
  }

  choose(key: number, friends: readonly SiteId[]): SiteId | undefined {
    if (!this.host.features.aps) return friends[Math.floor(this.host.random() * friends.length)];
    const index = this.indices.get(key);
    const weights = friends.map(
      (friend) => (index?.get(friend) ?? 1) * (LEAST_HABIT + (this.habits.peek(friend) ?? 0)),
    );
    let draw = this.host.random() * weights.reduce((sum, weight) => sum + weight, 0);
    return friends.find((_, place) => {
      draw -= weights[place] ?? 0;
      return draw <= 0 || place === friends.length - 1;
    });
  }

  learn(key: number, friend: SiteId, answered: boolean): void {
    if (!this.host.features.aps) return;
    const index = this.indices.get(key) ?? new Map<SiteId, number>();
    const lowered = Math.max(LEAST_INDEX, Math.min(1, index.get(friend) ?? 1) / 2);
    this.indices.set(key, index.set(friend, answered ? ANSWERED : lowered));
    const habit = this.habits.get(friend) ?? 0;
    this.habits.set(friend, habit + HABIT_WEIGHT * (Number(answered) - habit));
  }
}
