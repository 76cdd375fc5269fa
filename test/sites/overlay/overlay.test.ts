import { readFileSync } from 'node:fs';
import * as v from 'valibot';
import { describe, expect, test } from 'vitest';
import { bodyOf, collect } from '../../../src/base/bytes/body.ts';
import { decodeCbor } from '../../../src/base/formats/cbor.ts';
import { keyOf } from '../../../src/sites/overlay/keys.ts';
import {
  ADVERT_FRIEND_BYTES,
  FRIEND_CALLS_BURST,
  FRIEND_STREAMS,
  SEARCH_FUEL,
  STREAM_IDLE_MS,
} from '../../../src/sites/overlay/limits.ts';
import { Summary } from '../../../src/sites/overlay/lookup/summary.ts';
import { CALLS, envelope } from '../../../src/sites/overlay/messages.ts';
import { digestOf, idOf, meshOf } from './mesh.ts';

const ITEM = Buffer.from('a layer of an image');
const LINE = 'a-b b-c c-d d-e e-f f-g';
const routeOf = (names) => [...names].map(idOf);
const callsOf = (mesh, call) => mesh.calls.filter((each) => each.call === call);

async function fetchAt(site, digest) {
  const holder = await site.overlay.find(digest, 1000);
  expect(await collect(await holder.open(0), 1000)).toEqual(ITEM);
  return holder.route;
}

describe('look-ups', () => {
  test('a summary leads to a holder two hops away with no walk', async () => {
    const mesh = meshOf('a-b b-c c-x c-y');
    const digest = mesh.sites.a.add(ITEM);
    await mesh.tick(4);
    expect(await fetchAt(mesh.sites.c, digest)).toEqual(routeOf('ba'));
    expect(callsOf(mesh, 'seek')).toEqual([]);
  });

  test('a walker finds what no summary lists yet, past dead ends', async () => {
    const mesh = meshOf('a-b b-x b-y b-c c-z c-d');
    mesh.sites.d.items.set(digestOf(ITEM), ITEM);
    expect(await fetchAt(mesh.sites.a, digestOf(ITEM))).toEqual(routeOf('bcd'));
  });

  test('walkers learn the way', async () => {
    const seeks = async (aps) => {
      const mesh = meshOf('a-b b-u b-v b-w b-c c-x c-y c-z c-d', { aps });
      mesh.sites.d.items.set(digestOf(ITEM), ITEM);
      for (let turn = 0; turn < 30; turn++) await mesh.sites.a.overlay.find(digestOf(ITEM), 1000);
      return callsOf(mesh, 'seek').length;
    };
    expect(await seeks(true)).toBeLessThan(0.7 * (await seeks(false)));
  });

  test('an advert at a local minimum leads back to a holder beyond the summaries', async () => {
    const mesh = meshOf(LINE, { lmsFrom: 0, summaries: false });
    const items = Array.from({ length: 20 }, (_, index) =>
      mesh.sites.a.add(Buffer.from(`${index}`)),
    );
    await mesh.tick(10);
    const minima = Object.values(mesh.sites).filter(({ overlay }) => overlay.status().adverts > 0);
    expect(minima.length).toBeGreaterThan(0);
    for (const digest of items) await minima[0].overlay.find(digest, 0);
    expect(minima[0].overlay.status().lookUps.found).toBeGreaterThan(0);
    expect(callsOf(mesh, 'seek')).toEqual([]);

    mesh.sites.b.friends.shift();
    mesh.sites.a.friends.shift();
    await mesh.tick(40, 60_000);
    expect(minima[0].overlay.status().adverts).toBe(0);
  });

  test('a few sites count themselves, leave no adverts, and then fall silent', async () => {
    const mesh = meshOf(LINE);
    mesh.sites.a.add(ITEM);
    await mesh.tick(12);
    expect(mesh.sites.g.overlay.status()).toMatchObject({ sites: 7, search: 'walks' });
    expect(callsOf(mesh, 'place')).toEqual([]);
    mesh.calls.length = 0;
    await mesh.tick(30, 60_000);
    expect(mesh.calls).toEqual([]);
  });

  test('a site that restarts unnoticed is sent the summaries again', async () => {
    const mesh = meshOf('a-b b-c');
    const digest = mesh.sites.a.add(ITEM);
    await mesh.tick(5);
    mesh.sites.c.restart();
    await mesh.tick(3);
    expect(await mesh.sites.c.overlay.find(digest, 0)).toBeDefined();
  });

  test.each([0, 200])(
    'a search for nothing ends, whatever loops there are (LMS from %i)',
    async (lmsFrom) => {
      const names = [...'abcdefgh'];
      const everyPair = names.flatMap((a, index) => names.slice(index + 1).map((b) => `${a}-${b}`));
      const mesh = meshOf(everyPair.join(' '), { lmsFrom });
      await mesh.tick(4);
      expect(await mesh.sites.a.overlay.find(digestOf(ITEM), 1000)).toBeUndefined();
      expect(callsOf(mesh, 'seek').length).toBeLessThan(1.5 * SEARCH_FUEL);
    },
  );
});

describe('relays', () => {
  test('keep a copy of a hot item, and discard it when it cools', async () => {
    const mesh = meshOf('a-b b-c');
    const { a, b, c } = mesh.sites;
    const digest = a.add(ITEM);
    for (let turn = 0; turn < 4; turn++) await fetchAt(c, digest);
    expect(b.copies.size).toBe(0);
    for (let turn = 0; turn < 4; turn++) await fetchAt(c, digest);
    expect(a.overlay.status().served).toBe(5);
    await mesh.tick(1, 3_600_000);
    expect(b.copies.size).toBe(1);
    await mesh.tick(1, 12 * 3_600_000);
    expect(b.copies.size).toBe(0);
  });

  test('are steered round when busy, and used again when calm', async () => {
    const mesh = meshOf('a-b b-d a-x x-y y-d');
    const digest = mesh.sites.d.add(ITEM);
    mesh.sites.b.host.otherLoad = () => 0.9;
    await mesh.tick(4);
    expect(await fetchAt(mesh.sites.a, digest)).toEqual(routeOf('xyd'));
    mesh.sites.b.host.otherLoad = () => 0.5;
    await mesh.tick(3);
    expect(await fetchAt(mesh.sites.a, digest)).toEqual(routeOf('bd'));
  });

  test('are spared by a shortcut before its view has come', async () => {
    const mesh = meshOf('a-b b-c');
    const holder = await mesh.sites.a.overlay.find(mesh.sites.c.add(ITEM), 1000);
    const [link] = mesh.sites.a.friends;
    mesh.sites.a.friends.push({ ...link, id: idOf('c'), name: 'c', isShortcut: true });
    expect(await collect(await holder.open(0), 1000)).toEqual(ITEM);
    expect(holder.route).toEqual(routeOf('c'));
  });

  test('are used though busy if there is no other way', async () => {
    const mesh = meshOf('a-b b-c');
    const digest = mesh.sites.c.add(ITEM);
    mesh.sites.b.host.otherLoad = () => 0.9;
    await mesh.tick(4);
    expect(await fetchAt(mesh.sites.a, digest)).toEqual(routeOf('bc'));
  });
});

describe('a friend that misbehaves', () => {
  const fetchOf = (digest, more = {}) => ({ digest, start: 0, route: [], trail: [], ...more });

  test('cannot send a call round a loop, too far, or too often', async () => {
    const mesh = meshOf('a-b');
    const check = (more) => mesh.say('a', 'b', 'check', fetchOf(digestOf(ITEM), more));
    await expect(check({ trail: routeOf('xb') })).rejects.toThrow('loop');
    await expect(
      check({ trail: routeOf('0123456789'), route: routeOf('qrstuvw') }),
    ).rejects.toThrow('hops');
    for (let left = FRIEND_CALLS_BURST - 2; left > 0; left--) await check();
    await expect(check()).rejects.toThrow('calls a second');
  });

  test('cannot hold every transfer, nor any for ever', async () => {
    const mesh = meshOf('a-b b-c');
    const request = fetchOf(mesh.sites.b.add(ITEM));
    for (let left = FRIEND_STREAMS; left > 0; left--) await mesh.say('a', 'b', 'fetch', request);
    await expect(mesh.say('a', 'b', 'fetch', request)).rejects.toThrow('under way');
    expect((await mesh.say('c', 'b', 'fetch', request)).body).toBeDefined();
    await mesh.tick(1, STREAM_IDLE_MS + 1);
    expect((await mesh.say('a', 'b', 'fetch', request)).body).toBeDefined();
  });

  test('cannot stream more than it announced', async () => {
    const mesh = meshOf('a-b b-c');
    const holder = await mesh.sites.a.overlay.find(mesh.sites.c.add(ITEM), 1000);
    mesh.sites.c.answer = () => ({
      value: { length: ITEM.length },
      body: bodyOf(Buffer.alloc(99)),
    });
    await expect(collect(await holder.open(0), 1000)).rejects.toThrow('another length');
  });

  test('is passed over once its bytes were wrong', async () => {
    const mesh = meshOf('a-b b-c b-x x-y');
    const digest = mesh.sites.c.add(ITEM);
    mesh.sites.y.add(ITEM);
    await mesh.tick(4);
    (await mesh.sites.a.overlay.find(digest, 1000)).wasWrong();
    expect(await fetchAt(mesh.sites.a, digest)).toEqual(routeOf('bxy'));
  });

  test('is avoided for an hour if it blames wrong bytes on sites that it makes up', async () => {
    const mesh = meshOf('a-b');
    const find = () => mesh.sites.a.overlay.find(digestOf(ITEM), 1000);
    mesh.sites.b.answer = () => {
      const found = {
        route: [idOf(`${mesh.calls.length}`)],
        busy: [],
        length: 1,
        bytesPerSecond: 1,
      };
      return { value: { found, seen: [], fuel: 0 } };
    };
    for (let turn = 0; turn < 3; turn++) (await find()).wasWrong();
    expect(await find()).toBeUndefined();
    mesh.now += 3_600_001;
    expect(await find()).toBeDefined();
  });

  test('cannot make a site keep what it never asked for', async () => {
    const mesh = meshOf('a-b');
    const offer = fetchOf(mesh.sites.a.add(ITEM));
    expect((await mesh.say('a', 'b', 'offer', offer)).value).toBe(false);
    expect(mesh.calls).toEqual([]);
  });

  test('draws no look-ups with a full filter', async () => {
    const mesh = meshOf('a-b');
    const sites = [{ id: idOf('a'), summary: { filter: Buffer.alloc(64, 255), added: [] } }];
    await mesh.say('a', 'b', 'view', { sites, unheard: false, zones: [], carries: [] });
    await mesh.sites.b.overlay.find(digestOf(ITEM), 0);
    expect(mesh.calls).toEqual([]);
  });

  test('fills only its share of the adverts', async () => {
    const mesh = meshOf('a-b b-c');
    const summary = { filter: Buffer.alloc(20_000), added: [] };
    const advertise = async (from, owner) =>
      (
        await mesh.say(from, 'b', 'advertise', {
          route: [],
          trail: [idOf(owner)],
          sector: 0,
          summary,
        })
      ).value;
    let kept = 0;
    while (await advertise('a', `made up ${kept}`)) kept++;
    expect(kept * 20_000).toBeLessThanOrEqual(ADVERT_FRIEND_BYTES);
    expect(await advertise('c', 'honest')).toBe(true);
  });

  test('gets no invite where introductions are off', async () => {
    const mesh = meshOf('a-b');
    const reply = await mesh.say('a', 'b', 'introduce', { route: [], trail: [idOf('x')] });
    expect(reply.value).toBeNull();
  });
});

describe('a shared collection', () => {
  const id = 'c'.repeat(16);
  const UPSTREAM = { a: undefined, b: 'a', c: 'a', d: 'b' };

  /** A square whose diagonal from a to d is slow. */
  async function planned() {
    const mesh = meshOf('a-b a-c b-d c-d a-d');
    mesh.sites.a.friends.find(({ name }) => name === 'd').bytesPerSecond = 1e4;
    const hold = (name, version) =>
      mesh.sites[name].overlay.carry([
        { id, version, upstream: UPSTREAM[name] && idOf(UPSTREAM[name]) },
      ]);
    for (const name of 'abcd') hold(name, 1);
    await mesh.tick(12);
    return {
      mesh,
      hold,
      listensTo: (name) => mesh.sites[name].overlay.spread.listensTo(id).sort(),
    };
  }

  test('spreads along the cheap ring, and not over the slow link', async () => {
    const { mesh, hold, listensTo } = await planned();
    expect(listensTo('d')).toEqual(routeOf('bc').sort());
    hold('a', 2);
    await mesh.tick(4);
    expect([...'bcd'].map((name) => mesh.sites[name].newer.length)).toEqual([1, 1, 0]);
    hold('c', 2);
    await mesh.tick(4);
    expect(mesh.sites.d.overlay.spread.sourcesOf(id)).toEqual([idOf('c')]);
  });

  test('takes a plan only from the friend that it was subscribed from', async () => {
    const { mesh, listensTo } = await planned();
    const plan = { collection: id, rows: [[idOf('d'), [idOf('c')]]] };
    expect((await mesh.say('c', 'd', 'plan', plan)).value).toBe(false);
    expect(listensTo('d')).toHaveLength(2);
  });

  test('uses every link while a planned neighbour is lost', async () => {
    const { mesh, hold } = await planned();
    for (const site of Object.values(mesh.sites))
      site.friends = site.friends.filter(({ name }) => name !== 'b');
    delete mesh.sites.b;
    hold('a', 2);
    await mesh.tick(6);
    expect(mesh.sites.d.overlay.spread.sourcesOf(id)).toEqual([idOf('a')]);
  });
});

test('reads the calls and replies of version 1, and their summaries', () => {
  const samples = decodeCbor(readFileSync('test/fixtures/v2/overlay-calls.cbor'));
  expect(samples.map(({ message }) => v.parse(envelope, message).call)).toEqual(Object.keys(CALLS));
  for (const { message, reply } of samples) {
    expect(v.parse(CALLS[message.call].args, message.args)).toEqual(message.args);
    expect(v.parse(CALLS[message.call].reply, reply)).toEqual(reply);
  }
  const summary = Summary.patched(undefined, samples[0].message.args.sites[0].summary);
  expect([ITEM, 'another'].map((bytes) => summary.lists(keyOf(digestOf(bytes))))).toEqual([
    true,
    false,
  ]);
});
