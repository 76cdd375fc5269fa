import { HttpError } from '../../base/errors.ts';
import { globMatcher } from '../../search/index.ts';
import { PATTERN_MAX_CHARS, PATTERN_MAX_STEPS } from './limits.ts';

const ANY_FOLDERS = '**';
const WILDCARD = /[*?[]/;

/** The numbers of the steps that the next name may match. None: nothing below can match. */
export type Position = readonly number[];

/** A shell's pattern for `/COLLECTION/PATH`, which is matched a step at a time. */
export class NamePattern {
  private readonly steps: string[];
  private readonly matchers: ((name: string) => boolean)[];

  constructor(readonly typed: string) {
    const text = typed.trim().normalize('NFC');
    const steps = text.split('/').filter(Boolean);
    if (typed.length > PATTERN_MAX_CHARS || steps.length > PATTERN_MAX_STEPS) {
      const limit = `${PATTERN_MAX_CHARS} characters and ${PATTERN_MAX_STEPS} steps`;
      throw new HttpError(400, `a pattern has at most ${limit}`);
    }
    // A name by itself may be anywhere, and a folder stands for what is in it.
    if (!text.includes('/')) steps.unshift('*', ANY_FOLDERS);
    if (text.endsWith('/') || steps.at(-1) === ANY_FOLDERS) steps.push('*');
    while (steps.length < 2) steps.push('*');
    this.steps = steps;
    this.matchers = steps.map(globMatcher);
  }

  /** The position inside a collection. */
  enterCollection(name: string): Position {
    return this.enter(this.withSkips([0]), name);
  }

  enter(position: Position, folder: string): Position {
    const next = position.flatMap((step) => {
      if (this.steps[step] === ANY_FOLDERS) return step;
      return step < this.steps.length - 1 && this.fits(step, folder) ? step + 1 : [];
    });
    return this.withSkips(next);
  }

  matchesFile(position: Position, name: string): boolean {
    const last = this.steps.length - 1;
    return position.includes(last) && this.fits(last, name);
  }

  matchesPath(position: Position, path: string): boolean {
    const folders = path.split('/');
    const name = folders.pop() ?? '';
    if (!this.fits(this.steps.length - 1, name)) return false;
    const inFolder = folders.reduce((at, folder) => this.enter(at, folder), position);
    return inFolder.includes(this.steps.length - 1);
  }

  /** What every matching path from here begins with. */
  prefixAt(position: Position): string {
    const rest = position.length === 1 ? this.steps.slice(position[0]).join('/') : '';
    return rest.split(WILDCARD, 1)[0] ?? '';
  }

  /** A name that has a wildcard in it can be asked for as it is. */
  private fits(step: number, name: string): boolean {
    return name === this.steps[step] || (this.matchers[step]?.(name) ?? false);
  }

  private withSkips(steps: number[]): Position {
    const position = new Set(steps);
    for (const step of position) if (this.steps[step] === ANY_FOLDERS) position.add(step + 1);
    return [...position];
  }
}
