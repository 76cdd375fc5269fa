/** Places of equal distance together, the nearest ring first. */
export function ringsOf<Place extends { distance?: number }>(places: readonly Place[]): Place[][] {
  const distances = [...new Set(places.map(({ distance = 0 }) => distance))].sort((a, b) => a - b);
  return distances.map((ring) => places.filter(({ distance = 0 }) => distance === ring));
}

/**
 * Asks ring after ring, each place once, and resolves to the first answer that is not empty. A
 * ring gets `ringMs` to itself; after that the next is asked too. Never rejects.
 */
export function firstAnswer<Place, Found>(
  rings: Place[][],
  ask: (place: Place) => Promise<Found[]>,
  { ringMs, deadlineMs }: { ringMs: number; deadlineMs: number },
): Promise<Found[]> {
  if (rings.length === 0) return Promise.resolve([]);
  return new Promise((resolve) => {
    let turned = 0;
    let waiting = 0;
    let isOver = false;
    let ringTimer: NodeJS.Timeout | undefined;
    const finish = (found: Found[]): void => {
      isOver = true;
      clearTimeout(ringTimer);
      clearTimeout(deadline);
      resolve(found);
    };
    const deadline = setTimeout(finish, deadlineMs, []);
    const answered = (found: Found[]): void => {
      waiting--;
      if (isOver) return;
      if (found.length > 0 || (waiting === 0 && turned === rings.length)) finish(found);
      else if (waiting === 0) turn();
    };
    const turn = (): void => {
      clearTimeout(ringTimer);
      const ring = rings[turned++] ?? [];
      waiting += ring.length;
      if (turned < rings.length) ringTimer = setTimeout(turn, ringMs);
      for (const place of ring) ask(place).then(answered, () => answered([]));
    };
    turn();
  });
}
