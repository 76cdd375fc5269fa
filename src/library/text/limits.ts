/** A longer run of letters is a hash or encoded data, and is known by its start. */
export const WORD_MAX_CHARS = 48;

/** Words whose stems an analyser remembers: about 2 MiB, and most of any running text. */
export const REMEMBERED_WORDS = 20_000;

/** Enough of a document to tell its language. */
export const LANGUAGE_SAMPLE_CHARS = 6000;

/** Room for a pasted paragraph. A longer query is refused. */
export const QUERY_MAX_CHARS = 2000;

/** Each different word costs a list of postings. Later ones are left out. */
export const QUERY_MAX_WORDS = 64;

/** Three or four lines on a phone. */
export const SNIPPET_CHARS = 200;

/** A snippet is chosen among a text's first matches. */
export const SNIPPET_MATCHES = 2000;
