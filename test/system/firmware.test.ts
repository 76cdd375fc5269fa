import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { decodeRequest, encodeBlock, encodeStatus } from '../../firmware-bridge/mqtt/wire.ts';
import { imageOf } from '../../firmware-bridge/ota/image.ts';
import { decodeCbor, encodeCbor } from '../../src/base/formats/cbor.ts';
import { CLIENTS, manifestFor } from '../firmware-bridge/devices.ts';
import { keygen, startBundle } from '../support/bundle.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { testFolder } from '../support/folder.ts';
import { FUZZ } from '../support/fuzz.ts';
import { untilGrouped } from '../support/group.ts';
import { startMosquitto } from '../support/mosquitto.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const IMAGE = sampleBytes(1024 * 1024).fill(0xe9, 0, 1);
const CLIENT = fileURLToPath(new URL('../../firmware-bridge/client/', import.meta.url));
const HOSTS = fileURLToPath(new URL('../firmware-bridge/c/', import.meta.url));
const LIBRARY = ['mashcache.c', 'mashcache_sha256.c'].map((name) => CLIENT + name);
const STRICT = '-std=c99 -pedantic -Wall -Wextra -Wshadow -Wconversion -Werror'.split(' ');
const STATES = [
  'running',
  'done',
  'refused',
  'changed',
  'corrupt',
  'timed out',
  'unwritten',
  'invalid',
];

const run = (command, args, options) =>
  execFileSync(command, args, { encoding: 'utf8', ...options });

function compile(name, flags = []) {
  const program = join(testFolder(), name);
  run('gcc', [...STRICT, ...flags, `-I${CLIENT}`, ...LIBRARY, `${HOSTS}${name}.c`, '-o', program]);
  return program;
}

async function startThree(args = []) {
  const origin = await stoppedAfter(startOrigin({ '/app.bin': staticFile(IMAGE) }));
  origin.routes['/manifest.json'] = staticFile(manifestFor(IMAGE, `${origin.url}/app.bin`));
  const common = { key: await keygen(), upstreams: { fw: origin.url }, args };
  const agents = await Promise.all(
    ['a', 'b', 'c'].map((name) => stoppedAfter(startBundle({ ...common, name }))),
  );
  const [{ community }] = await untilGrouped(agents, ({ broker }) => broker.connected);
  return { origin, agents, community };
}

test('100 slow devices update through three agents', async () => {
  const { origin, agents } = await startThree();
  const clients = Object.values(CLIENTS);
  const digests = await Promise.all(
    Array.from({ length: 100 }, async (_, at) => {
      const link = { port: agents[at % 3].port, address: `127.0.1.${at + 1}`, pauseMs: 20 };
      return sha256(await clients[at % clients.length](link, '/ota/fw', at));
    }),
  );
  expect(digests).toEqual(Array(100).fill(sha256(IMAGE)));
  const gets = origin.requests.filter(
    ({ method, path }) => method === 'GET' && path === '/app.bin',
  );
  console.log(`${gets.length} GETs of the image; the origin sent ${origin.bytesSent()} bytes`);
  expect(gets.length).toBeLessThanOrEqual(3);
  const isSent = ({ state, sha256: digest }) => state === 'sent' && digest === sha256(IMAGE);
  await until(async () => (await agents[0].json('devices')).filter(isSent).length === 100);
  expect((await agents[1].cli('devices')).stdout).toMatch(
    /24:6F:28:00:00:00 .* fw\/app\.bin .* sent/,
  );
});

test('the C client finishes across lost messages and the death of its agent', async () => {
  const broker = await stoppedAfter(startMosquitto());
  const { agents, community } = await startThree(['--mqtt', broker.url]);
  const output = join(testFolder(), 'flash');
  const topic = `mashcache/${community}/_devices/porch`;
  const device = spawn(compile('device'), [broker.port, topic, 'fw/app.bin', output, 2048, 5]);
  onTestFinished(() => void device.kill('SIGKILL'));
  const closed = once(device, 'close');
  const errors = device.stderr.toArray();
  let offset = 0;
  device.stdout.on('data', (text) => {
    offset = Number(`${text}`.trim().split('\n').at(-1));
  });
  await until(() => offset > IMAGE.length / 4, 'a quarter of the image', 90_000);
  device.kill('SIGSTOP');
  const [{ agent: serving }] = await agents[0].json('devices');
  await agents.find(({ name }) => name === serving).kill();
  const killedAt = offset;
  device.kill('SIGCONT');

  const [code] = await closed;
  const report = (await errors).join('').trim();
  console.log(`agent ${serving} was killed at byte ${killedAt}; ${report}`);
  expect([code, sha256(readFileSync(output))]).toEqual([0, sha256(IMAGE)]);
  expect(killedAt).toBeLessThan(IMAGE.length);
  expect(report).toMatch(/dropped [1-9]/);
  const survivor = agents.find(({ name }) => name !== serving);
  const [last] = await survivor.json('devices');
  expect([last.state, last.agent === serving]).toEqual(['sent', false]);
});

test('for Cortex-M0 it links with no library, and needs under 2 KiB of RAM', () => {
  const cwd = testFolder();
  const target = [...STRICT, '-mcpu=cortex-m0', '-mthumb', '-Os', '-ffreestanding', `-I${CLIENT}`];
  const input = '#include "mashcache.h"\nmashcache_transfer transfer;\n';
  run('arm-none-eabi-gcc', [...target, '-xc', '-c', '-', '-o', 'transfer.o'], { cwd, input });
  run('arm-none-eabi-gcc', [...target, '-fstack-usage', '-c', ...LIBRARY], { cwd });
  const files = (ending) => readdirSync(cwd).filter((name) => name.endsWith(ending));
  run('arm-none-eabi-ld', ['-e', 'mashcache_poll', ...files('.o'), '-o', 'linked'], { cwd });
  const sizes = run('arm-none-eabi-size', ['linked'], { cwd });
  const [code, data, zeroed] = sizes.match(/\d+/g).map(Number);
  // Nothing recurses, so all the frames together are more than any call can need.
  const frames = files('.su').flatMap((name) =>
    readFileSync(join(cwd, name), 'utf8').trim().split('\n'),
  );
  const stack = frames.reduce((sum, line) => sum + Number(/\t(\d+)\tstatic$/.exec(line)[1]), 0);
  console.log(
    `Cortex-M0: ${code} bytes of code, ${data + zeroed} of state, ${stack} of stack at most`,
  );
  expect(data + zeroed + stack).toBeLessThan(2048);
});

describe('the C client, message by message', () => {
  const PATH = 'p'.repeat(255);
  const image = imageOf(sampleBytes(100));

  function scripted() {
    const program = compile('script', [
      '-fsanitize=address,undefined',
      '-fno-sanitize-recover=all',
    ]);
    return (commands, path = PATH) => {
      const spell = (each) => (typeof each === 'string' ? each : `receive ${each.toString('hex')}`);
      const input = `${['start', ...commands].map(spell).join('\n')}\n`;
      const options = { input, env: { ASAN_OPTIONS: 'detect_leaks=0' }, maxBuffer: 2 ** 26 };
      const lines = run(program, [path], options).trim().split('\n');
      const bytes = (verb) =>
        lines
          .filter((line) => line.startsWith(verb))
          .map((line) => Buffer.from(line.split(' ').at(-1), 'hex'));
      const state = STATES[lines.at(-1).split(' ')[1]];
      return {
        state,
        asked: bytes('publish').map(decodeRequest),
        written: Buffer.concat(bytes('write')),
      };
    };
  }

  test('it resumes, verifies, moves on from a silent agent, and stops at a refusal', () => {
    const play = scripted();
    const [{ id }] = play(['poll 0']).asked;
    const block = (step, offset, from = image) =>
      encodeBlock(id + step, { offset, size: 64 }, from);
    const first = encodeCbor({ later: [{ a: [1.5, null] }, 'x'], ...decodeCbor(block(0, 0)) });
    const resumed = play([first, first, 'resume', 'poll 0', block(64, 64)]);
    expect(resumed).toMatchObject({ state: 'done', written: image.bytes });
    expect(resumed.asked[0].request).toMatchObject({ path: PATH, offset: 64, size: 64 });
    expect(resumed.asked[0].request.sha256.toString('hex')).toBe(image.sha256);

    expect(play([first, block(1, 64, { ...image, bytes: Buffer.alloc(100) })]).state).toBe(
      'corrupt',
    );
    expect(play([first, block(1, 64, imageOf(Buffer.alloc(100)))]).written.length).toBe(64);
    expect(play([first, encodeStatus(id + 1, 412, '')]).state).toBe('changed');
    expect(play([encodeStatus(id, 404, '')]).state).toBe('refused');
    expect(play([], `${PATH}p`).state).toBe('invalid');

    const polls = Array.from({ length: 11 }, (_, at) => `poll ${2 ** 32 - 250 + 100 * at}`);
    const turns = ({ asked }) => asked.map(({ turn }) => turn).join('');
    expect([play(polls).state, turns(play(polls))]).toEqual(['timed out', '0001112223']);
    expect(turns(play(polls.flatMap((poll) => [poll, encodeStatus(id, 202, '')])))).toBe(
      '0'.repeat(11),
    );
    expect(turns(play([polls[0], encodeStatus(id, 502, ''), polls[1]]))).toBe('01');

    for (const length of [1, 55, 56, 63, 64]) {
      expect(play([block(0, 0, imageOf(sampleBytes(length)))]).state).toBe('done');
    }
  });

  test('a damaged message never makes it read or write out of bounds', async () => {
    const play = scripted();
    const valid = encodeBlock(play(['poll 0']).asked[0].id, { offset: 0, size: 64 }, image);
    const damage = fc.tuple(fc.nat(valid.length - 1), fc.nat(255), fc.nat(2 * valid.length));
    const messages = (await fc.sample(damage, FUZZ)).map(([at, byte, length]) =>
      Buffer.from(valid)
        .fill(byte, at, at + 1)
        .subarray(0, length),
    );
    const { written } = play(messages.flatMap((message) => ['start', message]));
    expect(written.length).toBeLessThanOrEqual(64 * messages.length);
  });
});
