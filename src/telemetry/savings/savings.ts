import * as v from 'valibot';
import { SAVINGS_DAYS, SAVINGS_ECOSYSTEMS } from '../limits.ts';

const bytes = v.pipe(v.number(), v.finite(), v.minValue(0));
const amounts = { servedBytes: bytes, savedBytes: bytes };

export const savingsSchema = v.object({
  ...amounts,
  /** In the order in which they were last added to. */
  days: v.pipe(
    v.array(v.object({ date: v.pipe(v.string(), v.maxLength(16)), ...amounts })),
    v.maxLength(SAVINGS_DAYS),
  ),
  ecosystems: v.pipe(
    v.array(v.object({ name: v.pipe(v.string(), v.maxLength(64)), ...amounts })),
    v.maxLength(SAVINGS_ECOSYSTEMS + 1),
  ),
});

/** What an agent's clients have got over all its runs, and how much of it spared the uplink. */
export type Savings = v.InferOutput<typeof savingsSchema>;
export type Amounts = Pick<Savings, 'servedBytes' | 'savedBytes'>;

export const OTHER_ECOSYSTEM = 'other';
export const NOTHING: Amounts = { servedBytes: 0, savedBytes: 0 };

export function noSavings(): Savings {
  return { ...NOTHING, days: [], ecosystems: [] };
}

/**
 * No date is compared with another: the day that gives way is the one unused for longest. So a
 * wrong clock can misdate bytes, but cannot age anything out or change a total.
 */
export function addSavings(savings: Savings, date: string, name: string, more: Amounts): void {
  const day = savings.days.find((known) => known.date === date) ?? { date, ...NOTHING };
  savings.days = [...savings.days.filter((known) => known !== day), day].slice(-SAVINGS_DAYS);
  for (const sum of [savings, day, ecosystemOf(savings, name)]) {
    sum.servedBytes += more.servedBytes;
    sum.savedBytes += more.savedBytes;
  }
}

function ecosystemOf(savings: Savings, name: string): Amounts {
  const known = savings.ecosystems.find((ecosystem) => ecosystem.name === name);
  if (known) return known;
  if (savings.ecosystems.length >= SAVINGS_ECOSYSTEMS && name !== OTHER_ECOSYSTEM) {
    return ecosystemOf(savings, OTHER_ECOSYSTEM);
  }
  const added = { name, ...NOTHING };
  savings.ecosystems.push(added);
  return added;
}
