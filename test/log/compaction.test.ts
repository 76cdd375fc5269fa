import { expect, test } from 'vitest';
import { shortHash } from '../../src/base/bytes/sha256.ts';
import { Folded } from '../../src/log/compaction/folded.ts';
import { LOG_ENTRY_MAX_BYTES } from '../../src/log/limits.ts';
import { adminOf, keysOf, logOf, PIN, PUBLISH, purgeOf, REMOVE, signed } from './entries.ts';

const times = (length, make) => Array.from({ length }, (_, index) => make(index));
const YEAR_2099 = Date.UTC(2099, 0);

test('a fold keeps pins, lets nothing dropped come back, and tells who missed a purge', () => {
  const admin = adminOf('a');
  const pins = [admin.write('pin:kept', PIN), admin.write('pin:gone', PIN)];
  const history = [...pins, admin.write('pin:gone', REMOVE), ...times(4, () => admin.purge())];
  const [writer, present, absent] = [admin.log, logOf(history), logOf(pins)];
  admin.compact(1);

  expect(keysOf(writer)).toEqual(['pin:kept', 'purge:a:2', 'purge:a:3', 'fold:a', 'checkpoint']);
  expect(writer.merge(history).added).toEqual([]);
  expect(present.merge(writer.entries()).missed).toBeUndefined();
  expect(absent.merge(writer.entries()).missed).toEqual({ a: history[4].clock });
  expect([present.digest(), absent.digest()]).toEqual([writer.digest(), writer.digest()]);
  expect(['pin:gone', 'pin:kept'].map((key) => absent.removedAt(shortHash(key)))).toEqual([
    history[2].clock,
    undefined,
  ]);
});

test.each([0, 1000, YEAR_2099])('a fold spares what its writer never saw, dated %i', (wallMs) => {
  const [home, away] = [adminOf('home'), adminOf('away', { wallMs })];
  const unseen = [away.write('collection:a', PUBLISH), away.purge()];
  home.log.merge(times(8, () => away.purge()));
  const entries = home.compact(4);

  expect(away.log.merge(entries).dropped).toHaveLength(4);
  expect(home.log.merge(unseen).added).toEqual(unseen);
  expect(home.log.digest()).toBe(away.log.digest());
  expect(entries[1].command).toMatchObject({ type: 'checkpoint', horizon: 0 });
});

test('a removal holds after its key is forgotten', () => {
  const admin = adminOf('a');
  const published = admin.write('collection:old', PUBLISH);
  admin.write('collection:old', REMOVE);
  for (let index = 0; index < 1400; index++) {
    admin.write(`pin:${index}`, REMOVE);
    admin.compact(512);
  }
  admin.compact(1);

  expect(admin.log.removedAt(shortHash('collection:old'))).toBeUndefined();
  const returned = logOf([published, ...admin.log.entries()]);
  expect(returned.get('collection:old')).toBeUndefined();
});

test('a clock in 2099 folds no pin that may still stand, and expired pins are bounded', () => {
  const admin = adminOf('a', { wallMs: YEAR_2099 });
  const pin = (index) => admin.write(`pin:${index}`, { ...PIN, expiresAt: 1e9 - index });
  const mayStand = times(256, pin);
  expect(admin.compact(4)).toEqual([]);
  times(8, (index) => pin(256 + index));
  admin.compact(4);
  expect(admin.log.count('pin')).toBe(260);
  expect(admin.log.ofType('pin').slice(0, 256)).toEqual(mayStand);
});

test("an older admin's checkpoint drops only purges, and a notice lifts it from the rest", () => {
  const admin = adminOf('new', { wallMs: 1 });
  admin.write('collection:new', PUBLISH);
  const older = signed({ key: 'collection:older', clock: 2, command: PUBLISH });
  const purge = signed({ key: 'purge:1', clock: 3, command: purgeOf('http://example.org/') });
  const command = { type: 'checkpoint', horizon: 5, keep: [], folded: [purge.id] };
  const checkpoint = signed({ key: 'checkpoint', clock: 9, command });
  admin.log.merge([older, purge]);

  expect(admin.log.merge([checkpoint])).toEqual({ added: [checkpoint], dropped: [purge] });
  expect(logOf([]).merge([checkpoint]).missed).toEqual({ '': 5 });
  expect(admin.log.isHidden(older)).toBe(true);
  const lifting = admin.compact(512);
  expect(lifting[1].command).toMatchObject({ horizon: 0, folded: [], after: checkpoint.id });
  expect(admin.log.ofType('publish')).toHaveLength(2);
  expect(admin.compact(512)).toEqual([]);
  expect(logOf([purge, checkpoint]).merge(lifting).missed).toBeUndefined();
  expect(logOf([]).merge(lifting).missed).toEqual({ '': 5 });
});

test('purges take their keys in turn, so a log that is never folded stays bounded', () => {
  const admin = adminOf('a');
  const all = times(1100, () => [admin.purge(), ...admin.compact(512)]).flat();
  expect(new Set(all.map(({ key }) => key)).size).toBe(1024 + 2);
  expect(admin.log.size).toBeLessThan(514);
});

test('the fullest fold fits in an entry', () => {
  const folded = new Folded([]);
  for (let index = 0; index < 2000; index++) {
    const id = shortHash(`${index}`);
    const entry = { id, key: id, clock: YEAR_2099, writer: id + id };
    folded.add({ ...entry, command: purgeOf('') });
    folded.add({ ...entry, command: REMOVE, serial: [id.slice(4), 1e6] });
  }
  const { sealed } = signed({ key: 'fold:a', clock: YEAR_2099, command: folded.toCommand() });
  expect(sealed.length).toBeLessThan(LOG_ENTRY_MAX_BYTES);
});

test('a setting outlasts folds and checkpoints, and so does its unsetting', () => {
  const admin = adminOf('new', { wallMs: 1 });
  const old = admin.write('setting:a', { type: 'setting', path: 'a', value: 1 });
  const standing = [
    admin.write('setting:a', { type: 'setting', path: 'a' }),
    admin.write('setting:b', { type: 'setting', path: 'b', value: 2 }),
  ];
  const command = { type: 'checkpoint', horizon: 5, keep: [], folded: [] };
  admin.log.merge([signed({ key: 'checkpoint', clock: 9, command })]);
  admin.compact(512);
  expect(standing.some((entry) => admin.log.isHidden(entry))).toBe(false);
  admin.purge();
  admin.compact(1);
  expect(logOf([old, ...admin.log.entries(), old]).ofType('setting')).toEqual(standing);
});
