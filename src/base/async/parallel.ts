import pMap from 'p-map';

/**
 * Runs `work` on each item, `width` at a time. After a failure it starts no more, and rejects once
 * the work under way has ended, so that the caller may clean up after all of it.
 */
export async function inParallel<Item, Result>(
  items: Iterable<Item>,
  width: number,
  work: (item: Item, index: number) => Promise<Result>,
): Promise<Result[]> {
  const failures: unknown[] = [];
  const attempt = async (item: Item, index: number): Promise<unknown> =>
    failures.length > 0 || work(item, index).catch((error: unknown) => failures.push(error));
  const results = await pMap(items, attempt, { concurrency: width });
  if (failures.length > 0) throw failures[0];
  return results as Result[];
}
