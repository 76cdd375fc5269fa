import { setTimeout as pause } from 'node:timers/promises';

/**
 * Asks each client for the file over and over, with a pause so that the machine is not saturated.
 * `get` resolves to the body and the Cache-Status. `servedBy` lists who each response came from.
 */
export function startBurst(clients, expected, pauseMs = 25) {
  const servedBy = [];
  let running = true;
  const finished = Promise.all(
    clients.map(async (get) => {
      while (running) {
        const { body, cacheStatus } = await get();
        if (!body.equals(expected)) throw new Error(`wrong bytes: ${cacheStatus}`);
        servedBy.push(/holder="?([\w-]+)/.exec(cacheStatus)?.[1] ?? cacheStatus.split(';')[0]);
        await pause(pauseMs);
      }
    }),
  );
  // `stop` reports a failure.
  finished.catch(() => undefined);
  return {
    servedBy,
    stop() {
      running = false;
      return finished;
    },
  };
}

/** Each name's share of the list. */
export function sharesOf(names) {
  const shares = {};
  for (const name of names) shares[name] = (shares[name] ?? 0) + 1 / names.length;
  return shares;
}

export const clientOf = (url) => async () => {
  const response = await fetch(url);
  const body = Buffer.from(await response.arrayBuffer());
  return { body, cacheStatus: response.headers.get('cache-status') };
};
