// Samples written by format version 1. Every later release must pass with them unchanged.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { generationOf } from '../../src/cache/fill/origin-response.ts';
import { segmentId } from '../../src/store/part-id.ts';
import { startTestAgent } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes } from '../support/origin.ts';
import { rawLink } from '../support/peers.ts';
import { freePort } from '../support/ports.ts';

const sample = (name) => new URL(`../fixtures/v1/${name}`, import.meta.url);

async function agentOnSample(settings = {}) {
  const agent = await stoppedAfter(startTestAgent({ sources: { immutable: ['*'] }, ...settings }));
  await agent.halt();
  cpSync(sample('cache'), join(agent.dataDir, 'cache'), { recursive: true });
  await agent.restart();
  return agent;
}

test('a stored cache is served whole', async () => {
  const agent = await agentOnSample();
  for (const [path, size] of Object.entries({ '/small': 100, '/two-blocks': 17_000 })) {
    const reply = await agent.get(`http://127.0.0.1:18080${path}`, {
      'cache-control': 'only-if-cached',
    });
    expect(reply.body).toEqual(sampleBytes(size, path));
  }
});

test("a peer's request is answered in the same frames", async () => {
  const port = await freePort();
  const agent = await agentOnSample({ peer: { port } });
  const { socket, link } = rawLink({ port }, agent.context.identity.keys);
  socket.write(readFileSync(sample('peer-request.bin')));
  const next = async () => {
    const frame = await link.receive(30_000);
    return frame.type === 6 ? next() : frame;
  };
  const head = { status: 200, length: 100, split: false, ageMs: expect.any(Number) };
  expect(await next()).toMatchObject({
    type: 2,
    value: { hasBody: true, value: { answer: { kind: 'part', start: 0, length: 100, head } } },
  });
  expect(await next()).toEqual({ type: 3, chunk: sampleBytes(100, '/small') });
  expect(await next()).toEqual({ type: 4 });
});

test('segments keep their names', () => {
  const head = { validator: '"1"', length: 20_000_000, selection: '', private: false, headers: {} };
  expect(segmentId(generationOf('entry', head), 2)).toMatchInlineSnapshot(
    `"ccce74b22f2b1eb7dd147dde04d02651"`,
  );
});
