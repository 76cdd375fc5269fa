// One real cache, whose only other member is a stand-in that misbehaves.
import { rmSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { bodyFrom, bodyOf, collect } from '../../src/base/bytes/body.ts';
import { createLog } from '../../src/base/log.ts';
import { HAS, PEEK, REQUEST } from '../../src/cache/peers/wire.ts';
import { startCache } from '../../src/cache/start.ts';
import { parseConfig } from '../../src/config/load.ts';
import { openContext } from '../../src/open-context.ts';
import { createOrigin } from '../../src/origin/client.ts';
import { startPeers } from '../../src/peer/start.ts';
import { Disk } from '../../src/store/disk/disk.ts';
import { Store } from '../../src/store/store.ts';
import { temporaryFolder } from '../support/bundle.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { startBarePeer } from '../support/peers.ts';

/** The cache alone, with a view of its group that the test decides. */
async function startBareCache(key = undefined) {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const config = parseConfig({
    data_dir: folder,
    interface: ['127.0.0.1'],
    peer: { port: 0 },
    origins: { allow: ['127.0.0.1'] },
  });
  const context = await stoppedAfter(openContext(config, { log: createLog('silent', () => {}) }));
  if (key) context.identity.keys = key;
  const store = new Store(await stoppedAfter(Disk.open(context, {})), config.cache.ram);
  const peers = await stoppedAfter(startPeers(context));
  const origin = await stoppedAfter(createOrigin(context));
  const contact = { id: context.identity.id, host: '127.0.0.1', port: peers.port };
  const self = { ...contact, name: 'self', diskBytes: 1 };
  const view = { self, members: [self], otherParents: [] };
  const neighbours = { locate: async () => [] };
  const group = { view: () => view, neighbours };
  const cache = await stoppedAfter(
    startCache(context, { store, peers, origin, group, isSharing: () => true }),
  );
  return {
    context,
    contact,
    /** Makes `other` the first winner of everything. */
    deferTo: (other) => view.members.push({ ...other, name: 'other', diskBytes: 2 ** 50 }),
    async read(url, policy = {}) {
      const resource = await cache.get({ url, headers: {}, policy });
      return { digest: sha256(await collect(resource.open(), Infinity)), ...resource.outcome };
    },
  };
}

/** The stand-in is first winner. It passes each request to a real holder, through `tamper`. */
async function behindStandIn(size, tamper, policy = {}) {
  const bytes = sampleBytes(size);
  const origin = await stoppedAfter(startOrigin({ '/file': staticFile(bytes) }));
  const url = `${origin.url}/file`;
  const holder = await startBareCache();
  await holder.read(url, policy);
  const { keys } = holder.context.identity;
  const [asker, standIn] = [await startBareCache(keys), await stoppedAfter(startBarePeer(keys))];
  standIn.handle(HAS, () => ({ value: [] }));
  standIn.handle(PEEK, () => ({ value: { answer: { kind: 'declined' } } }));
  standIn.handle(REQUEST, async (args) => {
    const { value, body } = await standIn.call(holder.contact, REQUEST, args, 30_000);
    return { value, body: await tamper(await collect(body, Infinity)) };
  });
  asker.deferTo(standIn.contact);
  const read = async () => {
    const result = await asker.read(url, policy);
    expect(result.digest).toBe(sha256(bytes));
    return result;
  };
  return { origin, asker, read };
}

test('scenario 15: a holder that answers after 150 ms is still a peer hit', async () => {
  const { origin, read } = await behindStandIn(1000, (bytes) => pause(150, bodyOf(bytes)));
  expect([(await read()).tier, origin.count('/file')]).toEqual(['group', 1]);
});

async function* breakingOff(bytes) {
  yield bytes.subarray(0, 400_000);
  throw new Error('gone');
}

async function* stopping(bytes) {
  yield bytes.subarray(0, 400_000);
  await new Promise(() => {});
}

async function* trickling(bytes) {
  for (const byte of bytes) yield await pause(200, Buffer.of(byte));
}

test.each([
  ['breaks off', (bytes) => bodyFrom(breakingOff(bytes))],
  ['ends early', (bytes) => bodyOf(bytes.subarray(0, 400_000))],
  ['stops sending', (bytes) => bodyFrom(stopping(bytes))],
  ['trickles', (bytes) => bodyFrom(trickling(bytes))],
])('scenario 15: a holder that %s costs only time', async (_what, tamper) => {
  const { origin, read } = await behindStandIn(1_000_000, tamper);
  await read();
  expect(origin.count('/file')).toBe(2);
});

test.each([1000, 1_000_000])(
  'a member whose %i bytes fail their digest is reported and avoided',
  async (size) => {
    const policy = { kind: 'immutable', digest: `sha256:${sha256(sampleBytes(size))}` };
    const lie = (bytes) => bodyOf(Buffer.alloc(bytes.length));
    const { asker, read } = await behindStandIn(size, lie, policy);
    await read();
    expect(asker.context.events.recent).toMatchObject([{ type: 'bad-bytes', member: 'other' }]);
  },
);

test('scenario 14: agents that each take the other for the winner do not deadlock', async () => {
  const origin = await stoppedAfter(startOrigin({ '*': staticFile(Buffer.from('agreed')) }));
  const first = await startBareCache();
  const second = await startBareCache(first.context.identity.keys);
  first.deferTo(second.contact);
  second.deferTo(first.contact);
  const reads = [first.read(`${origin.url}/alone`)];
  for (let index = 0; index < 20; index++) {
    reads.push(first.read(`${origin.url}/${index}`), second.read(`${origin.url}/${index}`));
  }
  for (const { digest } of await Promise.all(reads)) expect(digest).toBe(sha256('agreed'));
});

test.each([1000, 9_000_000])('%i bytes from two mirrors are fetched once', async (size) => {
  const bytes = sampleBytes(size);
  const policy = { kind: 'immutable', digest: `sha256:${sha256(bytes)}` };
  const origin = await stoppedAfter(startOrigin({ '*': staticFile(bytes) }));
  const agent = await startBareCache();
  for (const path of ['/one', '/two']) {
    expect((await agent.read(origin.url + path, policy)).digest).toBe(sha256(bytes));
  }
  expect((await agent.read(`${origin.url}/two`, { kind: 'immutable' })).digest).toBe(sha256(bytes));
  // The second URL is asked only for its own headers.
  expect(origin.requests.map(({ method }) => method)).toEqual(['GET', 'HEAD']);
});

test.each([1000, 9_000_000])(
  '%i bytes that fail their digest are not completed or kept',
  async (size) => {
    const bytes = sampleBytes(size);
    const policy = { kind: 'immutable', digest: `sha256:${sha256(bytes)}` };
    const origin = await stoppedAfter(
      startOrigin({ '/file': staticFile(sampleBytes(size, 'wrong')) }),
    );
    const agent = await startBareCache();
    await expect(agent.read(`${origin.url}/file`, policy)).rejects.toThrow(/digest|changed/);
    origin.routes['/file'] = staticFile(bytes);
    expect((await agent.read(`${origin.url}/file`, policy)).digest).toBe(sha256(bytes));
  },
);
