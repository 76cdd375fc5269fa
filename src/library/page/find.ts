import { posix } from 'node:path';
import { HttpError } from '../../base/errors.ts';
import { collectionPath } from '../../publish/index.ts';
import { takeCollections } from '../text/query.ts';
import type { SearchAnswer, SearchResult } from '../types.ts';
import { PAGE_MAX_RESULTS } from './limits.ts';
import type { Enquiry, Finding, Findings, ReaderParts } from './types.ts';

export async function find(asked: Enquiry, parts: ReaderParts): Promise<Findings> {
  if (asked.text.trim() === '') return { results: [], total: 0, hasMore: false };
  const enquiry = { ...asked, limit: Math.min(asked.limit, PAGE_MAX_RESULTS) };
  const answer = await FINDERS[enquiry.kind](enquiry, parts);
  const isFull = answer.results.length >= enquiry.limit;
  // A search for like documents counts only as far as it was asked to go.
  const mayGoOn = enquiry.kind === 'like' || answer.total > enquiry.offset + enquiry.limit;
  return { ...answer, results: answer.results.map(withUrl), hasMore: isFull && mayGoOn };
}

type Finder = (enquiry: Enquiry, parts: ReaderParts) => Promise<SearchAnswer>;

const FINDERS: Record<Enquiry['kind'], Finder> = {
  async q({ text, collections, limit, offset }, parts) {
    const { rest, names, clauses } = takeCollections(text);
    // What was typed in the box overrules the menu.
    const scope = { collections: published(names.length > 0 ? names : collections, parts) };
    const answer = await parts.searcher.search({ text: rest, ...scope, limit, offset });
    if (!answer.suggestion) return answer;
    return { ...answer, suggestion: [answer.suggestion, ...clauses].join(' ') };
  },

  like({ text, collections, limit, offset }, parts) {
    const [, name, path] = /^(?:\/collections\/|\/)?([^/]+)\/(.+)$/s.exec(text) ?? [];
    if (!name || !path) throw new HttpError(400, 'name a document as COLLECTION/PATH');
    const [collection = name] = published([name], parts);
    const scope = { collections: published(collections, parts), limit, offset };
    return parts.searcher.like({ collection, path: path.normalize('NFC'), ...scope });
  },

  async glob({ text, collections, limit, offset }, parts) {
    // One more tells whether there is a further page.
    const scope = { collections: published(collections, parts), limit: offset + limit + 1 };
    const found = (await parts.names?.glob(text, scope)) ?? [];
    const results = found.slice(offset, offset + limit).map((file) => ({
      ...file,
      title: posix.basename(file.path),
      snippet: '',
      marks: [],
      score: 1,
    }));
    return { results, total: found.length };
  },
};

/** Collections' names as they were published. A phone's keyboard adds capitals of its own. */
function published(typed: string[], { collections }: ReaderParts): string[] {
  if (typed.length === 0) return [];
  const names = collections.list().map(({ name }) => name);
  const resolve = (wanted: string): string[] => {
    if (names.includes(wanted)) return [wanted];
    const inAnyCase = names.filter((name) => name.toLowerCase() === wanted.toLowerCase());
    if (inAnyCase.length > 0) return inAnyCase;
    if (wanted.includes(',')) return wanted.split(',').flatMap(resolve);
    throw new HttpError(404, `there is no collection named "${wanted}"`);
  };
  return [...new Set(typed.flatMap((name) => resolve(name.normalize('NFC'))))];
}

function withUrl(result: SearchResult): Finding {
  const { collection, path, page, site } = result;
  if (site !== undefined) return result;
  return { ...result, url: collectionPath(collection, path) + (page ? `#page=${page}` : '') };
}
