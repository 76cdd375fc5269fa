import { createHash } from 'node:crypto';

/** Stands in for a community's keys. */
export const keysOf = (secret) => ({
  derive: (purpose) => createHash('sha256').update(`${secret} ${purpose}`).digest(),
});

export const partId = (number) => createHash('md5').update(String(number)).digest('hex');

const card = { name: 'pi', port: 3143, diskBytes: 2 ** 34, domain: 'library', merit: 5 };
const status = { children: 3, away: 0, capacity: 11, rooted: true };
const greeting = { card, status, known: 7, stock: 9, distance: 2, wantsReply: true };
const place = { host: '192.0.2.7', port: 3143 };

export const entryOf = (id, changes = {}) => ({
  ...card,
  id,
  host: '192.0.2.7',
  udp: 3143,
  ...changes,
});

const row = ['b', 'pi', '192.0.2.7', 3143, 3143, 2 ** 34, 'library', 5, 2];
const page = { since: 4, upTo: 6, last: true, put: [row], drop: ['c'] };

/** One of each kind, as version 1 sent them. */
export const FRAMES = [
  { type: 'adopt', radius: 2, merit: 5, settled: false },
  { type: 'invite', radius: 2, room: 8, returning: true },
  { type: 'full' },
  { type: 'memb_query', stallMs: 0, brokerPort: 3145, members: page },
  {
    type: 'memb_ack',
    card,
    distance: 1,
    stallMs: 0,
    members: 6,
    parents: 0,
    stock: 9,
    wantsReply: false,
  },
  { type: 'orphan', abdicated: true, next: { id: 'b', ...place } },
  { type: 'leave', moved: false },
  { type: 'resign' },
  { type: 'missing', id: 'c' },
  { type: 'hello', ...greeting },
  { type: 'lonely', ...greeting },
  { type: 'probe', radius: 1 },
  { type: 'stray', merit: 5 },
  { type: 'ask', known: 0 },
  { type: 'referral', parents: [place], others: [] },
  { type: 'strays' },
].map((message, seq) => ({ id: 'a', boot: 2 ** 50, seq, stamp: 2 ** 50 + 9, echo: 12, message }));

/** The kinds that were added since, which an agent of version 1 counts and drops. */
export const LATER_FRAMES = [
  { type: 'addresses', at: [place] },
  { type: 'knock', step: 1 },
  { type: 'clone', at: place },
  { type: 'clone', mustRenew: true },
].map((message, seq) => ({ ...FRAMES[0], seq, message }));
