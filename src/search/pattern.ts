import { plainSpelling } from '../http/index.ts';

type Step = '*' | ((character: string) => boolean);

function stepOf(token: string): Step {
  if (token === '*') return '*';
  if (token === '?') return () => true;
  if (token.length < 3) return (character) => character === token;
  const isNegated = token[1] === '!' || token[1] === '^';
  const ranges = token.slice(isNegated ? 2 : 1, -1).match(/.-.|./gs) ?? [];
  const covers = (range: string, character: string): boolean =>
    character >= range.charAt(0) && character <= range.charAt(range.length - 1);
  return (character) => ranges.some((range) => covers(range, character)) !== isNegated;
}

/** Goes back only to the last star, so no pattern takes more than length × length steps. */
function matchesWhole(steps: Step[], text: string): boolean {
  let step = 0;
  let star = -1;
  let resumeAt = 0;
  for (let position = 0; position < text.length; ) {
    const current = steps[step];
    if (current === '*') {
      star = step++;
      resumeAt = position;
    } else if (current?.(text.charAt(position))) {
      step++;
      position++;
    } else if (star >= 0) {
      step = star + 1;
      position = ++resumeAt;
    } else return false;
  }
  return steps.slice(step).every((rest) => rest === '*');
}

const stepsOf = (glob: string): Step[] => (glob.match(/\[[^\]]+\]|./gs) ?? []).map(stepOf);

/** Tells whether a whole text matches a shell's `*`, `?` and `[a-z]`. */
export function globMatcher(glob: string): (text: string) => boolean {
  const steps = stepsOf(glob);
  return (text) => matchesWhole(steps, text);
}

function termMatcher(term: string): (url: string) => boolean {
  if (!/[*?]|\[.+\]/.test(term)) return (url) => url.includes(term);
  const steps = stepsOf(term);
  const belowSlash: Step[] = ['*', ...(term.startsWith('/') ? [] : [stepOf('/')]), ...steps];
  return (url) => {
    const path = url.split('?', 1)[0] ?? url;
    return url.includes(term) || matchesWhole(steps, url) || matchesWhole(belowSlash, path);
  };
}

function spellingsOf(text: string): string[] {
  return (text.includes('%') ? [text, plainSpelling(text)] : [text]).map((form) =>
    form.toLowerCase(),
  );
}

/**
 * Every word must match, in any case and spelling. A plain word may be anywhere in the URL. A glob must match
 * all of it, or all that follows some slash, such as the file's name.
 */
export function compileSearchPattern(pattern: string): (url: string) => boolean {
  const words = pattern.split(/\s+/).filter(Boolean);
  const terms = words.map((word) => spellingsOf(word).map(termMatcher));
  return (url) => {
    const forms = spellingsOf(url);
    return terms.every((matchers) => matchers.some((matches) => forms.some(matches)));
  };
}
