import { bodyOf } from '../../../src/base/bytes/body.ts';
import { sha256Hex, shortHash } from '../../../src/base/bytes/sha256.ts';
import { decodeCbor, encodeCbor } from '../../../src/base/formats/cbor.ts';
import { seededRandom } from '../../../src/base/random.ts';
import { keyOf } from '../../../src/sites/overlay/keys.ts';
import { Overlay } from '../../../src/sites/overlay/overlay.ts';
import { featuresOf } from '../../../src/sites/overlay/types.ts';

export const idOf = (name) => shortHash(name);
export const digestOf = (bytes) => `sha256:${sha256Hex(bytes)}`;
const copied = (value) => decodeCbor(encodeCbor(value));

/** Overlays that call each other at once. `links` is like `'a-b b-c'`. */
export function meshOf(links, features = {}) {
  const mesh = {
    now: 0,
    /** Every call, as `{ from, to, call, args }`. */
    calls: [],
    sites: {},
    async tick(times = 1, ms = 1000) {
      for (let left = times; left > 0; left--) {
        mesh.now += ms;
        for (const site of Object.values(mesh.sites)) site.overlay.tick();
        await new Promise(setImmediate);
      }
    },
    /** A call as the friend `from` might make it, honestly or not. */
    say: (from, to, call, args) =>
      mesh.sites[to].overlay.calls.receive(idOf(from), copied({ version: 1, call, args })),
  };
  const pairs = links.split(' ').map((link) => link.split('-'));
  for (const name of new Set(pairs.flat())) {
    const names = pairs.filter((pair) => pair.includes(name)).map(([a, b]) => (a === name ? b : a));
    mesh.sites[name] = siteOf(mesh, name, names, features);
  }
  return mesh;
}

function shelfOf(items) {
  return {
    lengthOf: async (digest) => items.get(digest)?.length,
    async open(digest, start) {
      const bytes = items.get(digest);
      return bytes && { length: bytes.length, body: bodyOf(bytes.subarray(start)) };
    },
  };
}

function siteOf(mesh, name, friendNames, features) {
  const items = new Map();
  const copies = new Map();
  const site = {
    items,
    copies,
    newer: [],
    friends: friendNames.map((friend) => ({
      id: idOf(friend),
      name: friend,
      rttMs: 10,
      bytesPerSecond: 1e6,
      lanes: [],
      isShortcut: false,
    })),
    /** Replaces the site's answers. */
    answer: undefined,
    add(bytes) {
      items.set(digestOf(bytes), bytes);
      site.overlay.hold([...items.keys()].map(keyOf));
      return digestOf(bytes);
    },
    restart() {
      site.overlay = new Overlay(site.host);
      site.overlay.hold([...items.keys()].map(keyOf));
    },
    overlay: undefined,
    host: {
      self: idOf(name),
      lane: name,
      features: { ...featuresOf({ lms_from: 200 }), ...features },
      now: () => mesh.now,
      random: seededRandom(name.charCodeAt(0)),
      friends: () => site.friends,
      async send(id, message) {
        const to = site.friends.find((friend) => friend.id === id).name;
        mesh.calls.push({ from: name, to, ...message });
        const { answer, overlay } = mesh.sites[to];
        const reply = await (answer?.(message) ??
          overlay.calls.receive(idOf(name), copied(message)));
        return { ...reply, value: copied(reply.value) };
      },
      reachDeputies() {},
      shelf: shelfOf(items),
      copies: {
        ...shelfOf(copies),
        digests: () => [...copies.keys()],
        discard: (digest) => copies.delete(digest),
        keepPassing: (digest, { body }) => ({
          async read() {
            const chunk = await body.read();
            if (chunk) copies.set(digest, chunk);
            return chunk;
          },
          close: () => body.close(),
        }),
      },
      capacity: 1e9,
      otherLoad: () => 0,
      crew: { members: () => [], ask: async () => undefined },
      onNewer: (collection) => site.newer.push(collection),
      report() {},
    },
  };
  site.restart();
  return site;
}
