/** Results on a page, unless `limit` says otherwise. A name takes one line, and a document five. */
export const PAGE_DOCUMENTS = 10;
export const PAGE_NAMES = 100;

/** A larger `limit` is taken as this. */
export const PAGE_MAX_RESULTS = 1000;

/** Names are found afresh for each page, so paging has an end. */
export const MAX_OFFSET = 10_000;

/** The front page does without the collections' sizes if their indexes are slow to open. */
export const SIZES_WAIT_MS = 500;
