import { REMEMBERED_TEXT_MAX_CHARS, REMEMBERED_TEXTS } from './limits.ts';

/** For a pure function that mostly meets the same few short texts, such as names of headers. */
export function remembered<Result extends object | string>(
  compute: (text: string) => Result,
): (text: string) => Result {
  const known = new Map<string, Result>();
  return (text) => {
    let result = known.get(text);
    if (result !== undefined) return result;
    if (text.length > REMEMBERED_TEXT_MAX_CHARS) return compute(text);
    // A text that was cut from a longer one would keep all of that in memory.
    const copy = structuredClone(text);
    result = compute(copy);
    if (known.size >= REMEMBERED_TEXTS) known.clear();
    known.set(copy, result);
    return result;
  };
}
