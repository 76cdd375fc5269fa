// Reads and edits settings.xml as text, so that its comments and layout stay as they are.
import { UserError } from '../../base/errors.ts';

export interface Mirror {
  id: string;
  mirrorOf: string;
  url: string;
  isBlocked: boolean;
}

export type NewMirror = Omit<Mirror, 'isBlocked'>;

const BEGIN = '<!-- Added by mashcache use -->';
const END = '<!-- End of what mashcache added -->';
const ADDED = new RegExp(`(\\r?\\n *)?${BEGIN}.*?${END}`, 'gs');

/** Of the same length, so that places in it are places in the text. */
const withoutComments = (text: string): string =>
  text.replace(/<!--.*?-->/gs, (comment) => ' '.repeat(comment.length));

function elementsIn(text: string, name: string): RegExpExecArray[] {
  return [
    ...withoutComments(text).matchAll(
      new RegExp(`<${name}(?:\\s[^>]*)?>(.*?)</${name}\\s*>`, 'gs'),
    ),
  ];
}

const valueIn = (element: string, name: string): string =>
  elementsIn(element, name)[0]?.[1]?.trim() ?? '';

function mirrorOf(element: string): Mirror {
  const value = (name: string): string => valueIn(element, name);
  const isBlocked = value('blocked') === 'true';
  return { id: value('id'), mirrorOf: value('mirrorOf'), url: value('url'), isBlocked };
}

export const mirrorsIn = (text: string): Mirror[] =>
  elementsIn(text, 'mirror').map(([element]) => mirrorOf(element));

/** The `field` of each element of that name, such as the `id` of each `server`. */
export const fieldsIn = (text: string, name: string, field: string): string[] =>
  elementsIn(text, name).map(([element]) => valueIn(element, field));

/** As Maven chooses: one that names Central alone, or else the first whose pattern takes it in. */
export function mirrorOfCentral(mirrors: Mirror[]): Mirror | undefined {
  const covers = ({ mirrorOf }: Mirror): boolean => {
    const names = mirrorOf.split(',').map((name) => name.trim());
    return (
      !names.includes('!central') && names.some((name) => /^(central|(external:)?\*)$/.test(name))
    );
  };
  return mirrors.find(({ mirrorOf }) => mirrorOf === 'central') ?? mirrors.find(covers);
}

export function withMirrorUrls(text: string, urlOf: (mirror: Mirror) => string): string {
  return elementsIn(text, 'mirror').reduceRight((edited, { 0: element, index }) => {
    const mirror = mirrorOf(element);
    const start = index + element.indexOf(mirror.url, element.indexOf('<url'));
    if (!mirror.url) return edited;
    return edited.slice(0, start) + urlOf(mirror) + edited.slice(start + mirror.url.length);
  }, text);
}

export function mirrorLines({ id, mirrorOf, url }: NewMirror): string[] {
  const fields = Object.entries({ id, mirrorOf, url }).map(
    ([name, value]) => `  <${name}>${value}</${name}>`,
  );
  return ['<mirror>', ...fields, '</mirror>'];
}

export const withoutAdded = (text: string): string => text.replace(ADDED, '');

/** Puts a mirror before the others, and makes whichever elements around it are missing. */
export function withFirstMirror(text: string, mirror: string[]): string {
  const file = text.trim() ? text : '<settings>\n</settings>\n';
  const inMirrors = ['<mirrors>', ...mirror.map((line) => `  ${line}`), '</mirrors>'];
  const edited = atStartOf(file, 'mirrors', mirror, 4) ?? atStartOf(file, 'settings', inMirrors, 2);
  if (edited === undefined) throw new UserError('it has no <settings> element');
  return edited;
}

function atStartOf(
  text: string,
  name: string,
  lines: string[],
  indent: number,
): string | undefined {
  const tag = new RegExp(`<${name}(?:\\s[^>]*?)?(/?)>`).exec(withoutComments(text));
  if (!tag) return undefined;
  const newline = (text.includes('\r\n') ? '\r\n' : '\n') + ' '.repeat(indent);
  const added = [BEGIN, ...lines, END].map((line) => newline + line).join('');
  const opened = tag[1] ? `${tag[0].slice(0, -2)}>${added}</${name}>` : tag[0] + added;
  return text.slice(0, tag.index) + opened + text.slice(tag.index + tag[0].length);
}
