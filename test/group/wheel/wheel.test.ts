import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { GROUP_LOCATE_DEADLINE_MS } from '../../../src/group/limits.ts';
import { OwnFilter } from '../../../src/group/wheel/own-digest.ts';
import { Wheel } from '../../../src/group/wheel/wheel.ts';
import { PeerHealth } from '../../../src/peer/health.ts';
import { entryOf, partId } from '../samples.ts';

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => void vi.useRealTimers());

const PART = partId(1);
const GROUPS = ['a', 'b', 'c'];

/** Groups a, b and c in a row. Each has a parent, such as `a`, and a child, such as `a1`. */
function community() {
  const agents = {};
  const calls = [];
  const now = () => performance.now();
  const entry = (id, distance) => entryOf(id, { host: `host-${id}`, distance });
  const stockOf = (id) => (agents[id].own.stock() ^ (agents[`${id}1`]?.own.stock() ?? 0)) >>> 0;
  for (const id of GROUPS.flatMap((group) => [group, `${group}1`])) {
    const [parentId] = id;
    const parts = new Set();
    const holdings = { revision: 0, has: (part) => parts.has(part), ids: () => parts };
    const handlers = {};
    const peers = {
      port: 3143,
      health: new PeerHealth({}, () => {}, now),
      handle: (method, handler) => Object.assign(handlers, { [method.name]: handler }),
      async call(peer, method, args) {
        calls.push(`${method.name} ${peer.id}`);
        await agents[peer.id].trouble?.();
        return agents[peer.id].handlers[method.name](args);
      },
    };
    const otherParents = GROUPS.filter((other) => other !== parentId).map((other) =>
      entry(other, 1 + Math.abs(GROUPS.indexOf(other) - GROUPS.indexOf(parentId))),
    );
    const role = id === parentId ? 'parent' : 'child';
    const position = {
      role,
      parentId,
      members: [entry(parentId), entry(`${parentId}1`)],
      otherParents,
    };
    const own = new OwnFilter(holdings, 1000 * Object.keys(agents).length, now);
    const heard = role === 'parent' ? stockOf : () => undefined;
    const wheel = new Wheel({
      id,
      peers,
      holdings,
      own,
      position: () => position,
      stockOf: heard,
      now,
    });
    const hold = (part) => Object.assign(holdings, { revision: parts.add(part).size });
    agents[id] = { own, handlers, wheel, hold };
  }
  const locate = async (id, part = PART) => {
    calls.length = 0;
    let found: unknown;
    agents[id].wheel.locate(part).then((holders) => {
      found = holders.map(({ host }) => host);
    });
    await vi.advanceTimersByTimeAsync(GROUP_LOCATE_DEADLINE_MS);
    return found;
  };
  return { agents, calls, locate };
}

test('finds the nearest holder, and asks no farther', async () => {
  const { agents, calls, locate } = community();
  agents.b1.hold(PART);
  agents.c.hold(PART);
  expect(await locate('a1')).toEqual(['host-b1']);
  expect(calls).not.toContain('group.holders c');
  expect(await locate('b1')).toEqual(['host-c']);
});

test('sends no hopeless query, however old the digests of unchanged groups', async () => {
  const { agents, calls, locate } = community();
  agents.c1.hold(PART);
  await locate('a');
  await vi.advanceTimersByTimeAsync(86_400_000);
  expect(await locate('a', partId(2))).toEqual([]);
  expect(calls).toEqual([]);
  expect(await locate('a')).toEqual(['host-c1']);
  expect(calls).toEqual(['group.holders c', 'group.has c1']);
});

test('does not trust an old digest of a group that has changed', async () => {
  const { agents, locate } = community();
  await locate('a');
  agents.c1.hold(PART);
  await vi.advanceTimersByTimeAsync(11_000);
  expect(await locate('a')).toEqual(['host-c1']);
});

test('a hung parent delays no other, and is not asked again', async () => {
  const { agents, calls, locate } = community();
  agents.b.trouble = () => new Promise(() => {});
  agents.c1.hold(PART);
  expect(await locate('a1')).toEqual(['host-c1']);
  expect(await locate('a1', partId(2))).toEqual([]);
  expect(calls).not.toContain('group.holders b');
});

test.each([
  ['dead', () => Promise.reject(new Error('refused')), ['host-c1']],
  ['hung', () => new Promise(() => {}), []],
])('a child whose parent is %s turns the wheel itself', async (_, trouble, atFirst) => {
  const { agents, locate } = community();
  agents.a.trouble = trouble;
  agents.c1.hold(PART);
  expect(await locate('a1')).toEqual(atFirst);
  expect(await locate('a1')).toEqual(['host-c1']);
});

test('of two groups that hold a part, exactly one discounts it', async () => {
  const { agents } = community();
  const parts = Array.from({ length: 100 }, (_, index) => partId(index));
  for (const id of ['a1', 'b1']) for (const part of parts) agents[id].hold(part);
  for (const id of ['a1', 'b1', 'c1']) agents[id].wheel.mayHold(PART);
  await vi.advanceTimersByTimeAsync(1);
  const [a, b, c] = ['a1', 'b1', 'c1'].map((id) =>
    parts.filter((part) => agents[id].wheel.mayHold(part)),
  );
  expect([...a, ...b].sort()).toEqual(parts.toSorted());
  expect(Math.min(a.length, b.length)).toBeGreaterThan(30);
  expect(c).toEqual(parts);
});
