import { GROUP_FAN_OUT } from '../limits.ts';

/** Runs `task` for each, a bounded number at once. A failure's result is undefined. */
export async function fanOut<Item, Result>(
  items: readonly Item[],
  task: (item: Item) => Promise<Result>,
): Promise<(Result | undefined)[]> {
  const results = Array<Result | undefined>(items.length);
  const queue = items.entries();
  const work = async (): Promise<void> => {
    for (const [index, item] of queue) results[index] = await task(item).catch(() => undefined);
  };
  await Promise.all(Array.from({ length: Math.min(GROUP_FAN_OUT, items.length) }, work));
  return results;
}
