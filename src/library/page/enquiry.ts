// An enquiry as the query of a URL, and back.
import { HttpError } from '../../base/errors.ts';
import { MAX_OFFSET, PAGE_DOCUMENTS, PAGE_NAMES } from './limits.ts';
import { type Enquiry, KINDS } from './types.ts';

const usualLimit = (kind: Enquiry['kind']): number =>
  kind === 'glob' ? PAGE_NAMES : PAGE_DOCUMENTS;

export function parametersOf(url: string): URLSearchParams {
  // A request line is read as Latin-1, and some clients send UTF-8 there unescaped.
  return new URLSearchParams(Buffer.from(/\?.*/s.exec(url)?.[0] ?? '', 'latin1').toString());
}

/** Undefined if nothing is asked. Its text is empty if an empty form was sent. */
export function readEnquiry(parameters: URLSearchParams): Enquiry | undefined {
  const given = KINDS.filter((kind) => parameters.has(kind));
  const filled = given.filter((kind) => parameters.get(kind)?.trim());
  if (filled.length > 1) throw new HttpError(400, 'give only one of q, like and glob');
  const kind = filled[0] ?? given[0];
  if (!kind) return undefined;
  const offset = wholeNumber(parameters, 'offset', 0) ?? 0;
  if (offset > MAX_OFFSET) throw new HttpError(400, `offset must be at most ${MAX_OFFSET}`);
  return {
    kind,
    text: filled.length > 0 ? (parameters.get(kind) ?? '') : '',
    collections: parameters.getAll('in').filter(Boolean),
    limit: wholeNumber(parameters, 'limit', 1) ?? usualLimit(kind),
    offset,
  };
}

function wholeNumber(parameters: URLSearchParams, name: string, least: number): number | undefined {
  const typed = parameters.get(name);
  if (!typed) return undefined;
  if (/^\d+$/.test(typed) && Number(typed) >= least) return Number(typed);
  throw new HttpError(400, `${name} must be a whole number, ${least} or more`);
}

export function linkTo(enquiry: Pick<Enquiry, 'kind' | 'text'> & Partial<Enquiry>): string {
  const { kind, text, collections = [], limit, offset } = enquiry;
  const parameters = new URLSearchParams({ [kind]: text });
  for (const name of collections) parameters.append('in', name);
  if (limit && limit !== usualLimit(kind)) parameters.set('limit', `${limit}`);
  if (offset) parameters.set('offset', `${offset}`);
  return `?${parameters}`;
}
