import { DEFAULT_LANGUAGE } from '../text/language.ts';
import { titleFromName } from './formats.ts';
import type { Extraction } from './types.ts';

/** Its message ends the sentence "It cannot be searched: …". */
export class Unreadable extends Error {}

/** Such a file is still found by its name. */
export function unreadable(path: string, problem: string): Extraction {
  return { title: titleFromName(path), language: DEFAULT_LANGUAGE, text: '', problem };
}
