import { within } from '../../base/async/deadline.ts';
import { SILENCE_MS } from '../limits.ts';
import type { Farther, Friend, Friends, Source } from '../types.ts';
import { HAS_ITEM, READ_ITEM } from './topics.ts';

export interface Search {
  digest: string;
  deadlineMs: number;
  /** Friends that are not to be asked. */
  avoided: ReadonlySet<string>;
}

/** The fastest direct friend that has it, or else what the overlay finds. Never rejects. */
export async function locate(
  friends: Friends,
  farther: Farther | undefined,
  { digest, deadlineMs, avoided }: Search,
): Promise<Source | undefined> {
  const began = performance.now();
  const leftMs = (): number => began + deadlineMs - performance.now();
  const holders: Source[] = [];
  const first = Promise.withResolvers<void>();
  const answers = Promise.allSettled(
    friends
      .list()
      .filter(({ id }) => !avoided.has(id))
      .map(async (friend) => {
        const { value } = await friends.ask(friend.id, HAS_ITEM, { digest }, { deadlineMs });
        if (value === null) return;
        holders.push(directSource(friends, farther, friend, digest, value));
        first.resolve();
      }),
  );
  // One silent friend must leave time for the others' friends.
  await within(deadlineMs / 2, Promise.race([answers, first.promise]));
  if (holders.length === 0) {
    const far = await within(
      leftMs(),
      Promise.resolve(farther?.find(digest, leftMs())).catch(() => undefined),
    );
    if (far && !avoided.has(far.friend)) return far;
    await within(leftMs(), Promise.race([answers, first.promise]));
  }
  // A faster link may be a little farther away.
  await within(Math.min(leftMs(), performance.now() - began), answers);
  return holders.sort((a, b) => b.bytesPerSecond - a.bytesPerSecond)[0];
}

function directSource(
  friends: Friends,
  farther: Farther | undefined,
  friend: Friend,
  digest: string,
  length: number,
): Source {
  return {
    friend: friend.id,
    hops: 1,
    length,
    bytesPerSecond: friend.bytesPerSecond,
    async open(start) {
      const asking = { deadlineMs: SILENCE_MS, lane: farther?.beforeRead(friend.id, digest) };
      const { value, body } = await friends.ask(friend.id, READ_ITEM, { digest, start }, asking);
      if (body && value === length) return body;
      body?.close();
      throw new Error('the friend no longer has it');
    },
    wasWrong: () => friends.noteLie(friend.id, `wrong bytes for ${digest.slice(0, 19)}`),
  };
}
