import * as v from 'valibot';
import type { Context } from '../../context.ts';
import { controlMethod } from '../../control/index.ts';
import { type Findings, KINDS, type ReaderParts } from './types.ts';

export type { Findings } from './types.ts';

export const LIBRARY_SEARCH_CALL = controlMethod<Findings>()(
  'library-search',
  v.object({
    kind: v.picklist(KINDS),
    text: v.string(),
    collections: v.array(v.string()),
    limit: v.pipe(v.number(), v.integer(), v.minValue(1)),
  }),
);

/** Answers `/collections/` and `mashcache search`, with code that is loaded at the first of them. */
export function serveReaders({ control }: Pick<Context, 'control'>, parts: ReaderParts): void {
  parts.collections.setFrontPage(async (request) => {
    const { frontPage } = await import('./route.ts');
    return frontPage(request, parts);
  });
  control.handle(LIBRARY_SEARCH_CALL, async (enquiry) => {
    const { find } = await import('./find.ts');
    return find({ ...enquiry, offset: 0 }, parts);
  });
}
