import * as v from 'valibot';

const NAME_MAX_CHARACTERS = 40;

export const siteName = v.pipe(
  v.string(),
  v.trim(),
  v.normalize('NFC'),
  v.regex(
    /^[\p{L}\p{N}][\p{L}\p{M}\p{N}._-]*$/u,
    'must be one word of letters, digits, dots, dashes or underscores, such as north-school',
  ),
  v.maxLength(NAME_MAX_CHARACTERS, `must be at most ${NAME_MAX_CHARACTERS} characters long`),
);

/** What a friend calls itself, if that will do as a name here. */
export function nameFrom(given: string): string {
  const parsed = v.safeParse(siteName, given.slice(0, NAME_MAX_CHARACTERS));
  return parsed.success ? parsed.output : 'site';
}
