import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { expect, test } from 'vitest';
import { decodeCbor } from '../../src/base/formats/cbor.ts';
import { formatKey } from '../../src/identity/key-text.ts';
import { generateKey, publicOfSeed } from '../../src/identity/keys.ts';
import { readDocumentMethod } from '../../src/log/documents/documents.ts';
import * as logMethods from '../../src/log/spread/methods.ts';
import * as pinMethods from '../../src/pins/methods.ts';
import * as shardMethods from '../../src/publish/shards/methods.ts';
import { call } from '../support/admin.ts';
import { startTestAgent } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';

const FIXTURES = new URL('../fixtures/v1/', import.meta.url);

test('a version 1 folder is read, under any community secret', async () => {
  const adminPublic = publicOfSeed(Buffer.alloc(32, 1));
  const key = formatKey({ secret: generateKey().secret, adminPublic, seeds: [] });
  const agent = await stoppedAfter(startTestAgent({}, key));
  await agent.halt();
  cpSync(new URL('collections', FIXTURES), join(agent.dataDir, 'collections'), { recursive: true });
  await agent.restart();

  const { collections } = await agent.status();
  expect(collections.log.entries).toBe(4);
  expect(collections.pinnedBytes).toBeGreaterThan(0);
  expect(await call(agent, 'pins')).toMatchObject([{ name: 'monday', items: 6 }]);
  expect((await agent.get(encodeURI('/collections/course/notes/été.txt'))).text()).toBe(
    'Rebuilt from two data shards and two parity shards.\n',
  );
});

test('version 1 calls and replies are understood', () => {
  const recorded = decodeCbor(readFileSync(new URL('collections-calls.cbor', FIXTURES)));
  const methods = Object.values({
    ...logMethods,
    ...pinMethods,
    ...shardMethods,
    readDocumentMethod,
  });
  expect(Object.keys(recorded).length).toBeGreaterThan(8);
  for (const [name, { args, value }] of Object.entries(recorded)) {
    const method = methods.find((each) => each.name === name);
    expect([name, v.is(method.args, args), v.is(method.value, value)]).toEqual([name, true, true]);
  }
});
