import { expect, test } from 'vitest';
import { Events } from '../../src/base/events.ts';
import { createLog } from '../../src/base/log.ts';
import { PeerHealth } from '../../src/peer/health.ts';
import { CAUGHT_AVOID_MS, LOST_PROBE_MS } from '../../src/peer/limits.ts';

const peer = { id: 'p', host: '192.0.2.1', port: 1 };

function startHealth() {
  const world = { now: 0, probes: 0, events: new Events(), log: createLog('silent', () => {}) };
  return {
    world,
    health: new PeerHealth(
      world,
      () => world.probes++,
      () => world.now,
    ),
  };
}

test('a member caught by one reader is avoided by all, though it answers, for a while', () => {
  const { world, health } = startHealth();
  health.noteBadBytes(peer);
  health.noteBadBytes(peer);
  health.noteReply(peer.id);
  expect([health.isSound(peer), health.isPrompt(peer, 1), health.chanceOf(peer)]).toEqual([
    false,
    false,
    0.01,
  ]);
  expect(world.events.recent).toMatchObject([{ type: 'bad-bytes' }]);
  world.now = CAUGHT_AVOID_MS;
  expect(health.isSound(peer)).toBe(true);
});

test('a lost peer is probed once, and is sound at a new address or when it answers', () => {
  const { world, health } = startHealth();
  health.noteLost(peer);
  world.now = LOST_PROBE_MS;
  expect([health.isSound(peer), health.isSound(peer), world.probes]).toEqual([false, false, 1]);
  expect(health.isSound({ ...peer, host: '192.0.2.2' })).toBe(true);
  health.noteReply(peer.id);
  expect(health.isSound(peer)).toBe(true);
});
