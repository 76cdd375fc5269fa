// What members learn of a link after its admin has signed it. The agent that learns it may have no
// admin key, so it cannot go in the log. Notes merge in any order, and every member keeps them.
import * as v from 'valibot';
import { count, listOf } from '../../base/formats/schemas.ts';
import { bytesOfLength } from '../../identity/index.ts';
import { LINKS_MAX, TALLIES_MAX, TALLY_MONTHS } from '../limits.ts';

/** One agent's counters, which only that agent raises. */
const tallySchema = v.object({
  agent: v.string(),
  givenBytes: count,
  takenBytes: count,
  /** Taken, checked, and so not fetched from elsewhere. */
  savedBytes: count,
  /** All that crossed the link, ever and by month. */
  usedBytes: count,
  months: listOf(v.tuple([v.string(), count]), TALLY_MONTHS),
});

const noteSchema = v.object({
  link: v.string(),
  /** The site that took up our invite, and the name that it gave. */
  claim: v.optional(v.object({ authority: bytesOfLength(32), name: v.string() })),
  /** Of the friend's newest certificate. Older ones are refused. */
  serial: count,
  lies: count,
  lastLie: v.optional(v.string()),
  /** The friend has unlinked. */
  hasEnded: v.boolean(),
  tallies: listOf(tallySchema, TALLIES_MAX),
});

export const notesSchema = listOf(noteSchema, 2 * LINKS_MAX);

export type Tally = v.InferOutput<typeof tallySchema>;
export type Note = v.InferOutput<typeof noteSchema>;
export type Counter = 'givenBytes' | 'takenBytes' | 'savedBytes';

export function emptyNote(link: string): Note {
  return { link, serial: 0, lies: 0, hasEnded: false, tallies: [] };
}

const weightOf = (tally: Tally): number =>
  tally.usedBytes + tally.givenBytes + tally.takenBytes + tally.savedBytes;

export function mergeNotes(ours: Note, theirs: Note): Note {
  const claims = [ours.claim, theirs.claim].filter((claim) => claim !== undefined);
  const heaviestFirst = [...ours.tallies, ...theirs.tallies].sort(
    (a, b) => weightOf(b) - weightOf(a) || (a.agent < b.agent ? -1 : Number(a.agent > b.agent)),
  );
  const newest = heaviestFirst.filter(
    ({ agent }, index) => heaviestFirst.findIndex((tally) => tally.agent === agent) === index,
  );
  return {
    link: ours.link,
    // Two listeners may each have admitted a site. All members then settle on the same one.
    claim: claims.sort((a, b) => Buffer.compare(a.authority, b.authority))[0],
    serial: Math.max(ours.serial, theirs.serial),
    lies: Math.max(ours.lies, theirs.lies),
    lastLie: (theirs.lies > ours.lies ? theirs : ours).lastLie,
    hasEnded: ours.hasEnded || theirs.hasEnded,
    tallies: newest.slice(0, TALLIES_MAX),
  };
}

export function tallyOf(note: Note, agent: string): Tally {
  const known = note.tallies.find((tally) => tally.agent === agent);
  if (known) return known;
  const tally = { agent, givenBytes: 0, takenBytes: 0, savedBytes: 0, usedBytes: 0, months: [] };
  note.tallies = [...note.tallies.slice(0, TALLIES_MAX - 1), tally];
  return tally;
}

/** Months are never compared, so a clock that was wrong for a while forgets no use. */
export function addUse(tally: Tally, month: string, bytes: number): void {
  const before = tally.months.find(([name]) => name === month)?.[1] ?? 0;
  const others = tally.months.filter(([name]) => name !== month).slice(1 - TALLY_MONTHS);
  tally.months = [...others, [month, before + bytes]];
  tally.usedBytes += bytes;
}

export function usedIn({ tallies }: Note, month: string): number {
  const uses = tallies.flatMap(({ months }) => months.filter(([name]) => name === month));
  return uses.reduce((sum, [, bytes]) => sum + bytes, 0);
}

export function totalOf({ tallies }: Note, counter: Counter): number {
  return tallies.reduce((sum, tally) => sum + tally[counter], 0);
}

export const monthOf = (date: Date): string => `${date.getFullYear()}-${date.getMonth() + 1}`;
