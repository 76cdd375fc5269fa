/** Markup that is safe as it is. Only `html` and the page's own files make it. */
export class Html {
  constructor(readonly markup: string) {}
}

type Content = Html | string | number | false | undefined | Content[];

/** A template in which every value is text, unless it is `Html`. Attributes need their quotes. */
export function html(literals: TemplateStringsArray, ...values: Content[]): Html {
  const pieces = literals.map(
    (literal, at) => literal.replace(/\n\s*/g, '\n') + markupOf(values[at]),
  );
  return new Html(pieces.join(''));
}

function markupOf(content: Content): string {
  if (content instanceof Html) return content.markup;
  if (Array.isArray(content)) return content.map(markupOf).join('');
  if (content === false || content === undefined) return '';
  return `${content}`.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** With commas between thousands. Intl would cost an agent megabytes. */
export function counted(count: number, noun: string): string {
  return `${`${count}`.replace(/\B(?=(\d{3})+$)/g, ',')} ${noun}${count === 1 ? '' : 's'}`;
}
