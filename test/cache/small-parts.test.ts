// With no RAM tier, every small part is sent from a buffer that a disk or a link has only lent.
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { inParallel } from '../../src/base/async/parallel.ts';
import { seededRandom } from '../../src/base/random.ts';
import { HasBatcher } from '../../src/cache/peers/has-batcher.ts';
import { dial, rawGet } from '../gateway/support.ts';
import { startTestGroup } from '../support/agents.ts';
import { sampleBytes, startOrigin, staticFile } from '../support/origin.ts';

const SIZES = [0, 100, 16_384, 16_384, 20_000, 200_000];
const FILES = Array.from({ length: 24 }, (_, at) => sampleBytes(SIZES[at % SIZES.length], at + 1));

let origin: Awaited<ReturnType<typeof startOrigin>>;
let group: Awaited<ReturnType<typeof startTestGroup>>;
beforeAll(async () => {
  origin = await startOrigin(
    Object.fromEntries(FILES.map((bytes, at) => [`/${at}`, staticFile(bytes)])),
  );
  group = await startTestGroup(3, { cache: { ram: 0 }, upstreams: { up: origin.url } });
});
afterAll(() => Promise.all([group.stop(), origin.stop()]));

test('each client gets its own bytes, while one does not read and others leave', async () => {
  const [first] = group.agents;
  const large = [...FILES.keys()].filter((at) => FILES[at].length === 200_000);
  const asked = Array(15).fill(large).flat();
  const requests = asked.map((at) => rawGet(`/up/${at}`)).join('');
  const slow = dial(first.port, requests + rawGet('/up/0', 'Connection: close\r\n'), {
    paused: true,
  });
  const random = seededRandom(1);
  await inParallel([...Array(300).keys()], 16, async (nth) => {
    const [agent, at] = [group.agents[nth % 3], Math.floor(random() * FILES.length)];
    if (nth % 10 === 0) return (await agent.send(`/up/${at}`)).destroy();
    const isRange = nth % 4 === 0 && FILES[at].length > 0;
    const { body } = await agent.get(`/up/${at}`, isRange ? { range: 'bytes=7-' } : {});
    expect(body.equals(FILES[at].subarray(isRange ? 7 : 0))).toBe(true);
  });

  let rest = Buffer.concat(await slow.socket.toArray());
  for (const at of asked) {
    rest = rest.subarray(rest.indexOf('\r\n\r\n') + 4);
    expect(rest.subarray(0, FILES[at].length).equals(FILES[at])).toBe(true);
    rest = rest.subarray(FILES[at].length);
  }
});

test('a winner does not ask for a copy at the member that asked it', async () => {
  const questions = vi.spyOn(HasBatcher.prototype, 'firstHolder');
  const [first] = group.agents;
  for (let nth = 0; nth < 12; nth++) {
    origin.routes[`/new/${nth}`] = staticFile(FILES[1]);
    expect((await first.get(`/up/new/${nth}`)).cacheStatus).toContain('fwd=');
  }
  const asked = questions.mock.calls.flatMap(([members]) => members.map(({ id }) => id));
  expect(new Set(asked).has(first.context.identity.id)).toBe(false);
  expect(asked.length).toBeGreaterThanOrEqual(12);
});
