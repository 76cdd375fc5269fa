import type { Cache } from '../../cache/index.ts';
import type { Context } from '../../context.ts';
import {
  type CacheRequest,
  type HeaderMap,
  headersWithout,
  type Resource,
  type UrlPolicy,
} from '../../http/index.ts';
import type { Origin } from '../../origin/index.ts';
import { SOURCE_UNLISTED_FRESH_SECONDS } from '../limits.ts';
import type { PinnedDigest, SourceRequest, Write } from '../types.ts';
import type { Routes } from './routes.ts';

/** A request as a source sees it. */
export interface RoutedRequest extends SourceRequest {
  /** The URL's path, still percent-encoded, without the query. */
  path: string;
  /** The route named this source. Otherwise it must claim only what is plainly its own. */
  named: boolean;
  /** Digests written into a rewritten link: the file's, then that of its PEP 658 metadata. */
  linkDigests: string[];
  /** On npm's portable route, the registry's path on this agent. */
  mount?: string;
}

export interface Plan {
  policy: UrlPolicy;
  /** The canonical URL, if the client's is not. */
  url?: string;
  /** Replace the client's, so that clients that mean the same share one copy. */
  headers?: HeaderMap;
  /** For an answer that takes more than passing the request to the cache. */
  serve?(request: CacheRequest): Promise<Resource>;
  /** For a URL that is read with a POST. It gives back a write that is to be sent on. */
  answerPost?(write: Write): Promise<Resource | Write>;
}

/** The rules of one ecosystem. Undefined leaves a URL to other sources, and then to RFC 9111. */
export type Source = (routed: RoutedRequest) => Plan | undefined;

export type SourceCache = Pick<Cache, 'get' | 'invalidate'>;

export interface SourceTools {
  context: Context;
  cache: SourceCache;
  origin: Origin;
  routes: Routes;
  pinnedDigest?: PinnedDigest;
}

const FILE: UrlPolicy = { content: 'file', followRedirects: true };
export const IMMUTABLE: UrlPolicy = { ...FILE, kind: 'immutable', sameForAll: true };
/** An index, which may list more for a client that has logged in. */
export const MUTABLE: UrlPolicy = { ...FILE, kind: 'mutable', freshSeconds: 0 };
/** A package with a version in its name, until an index gives its digest. */
export const VERSIONED: UrlPolicy = {
  ...MUTABLE,
  freshSeconds: SOURCE_UNLISTED_FRESH_SECONDS,
  sameForAll: true,
};

export function header(headers: HeaderMap, name: string): string {
  return String(headers[name] ?? '');
}

export function without(headers: HeaderMap, names: readonly string[]): HeaderMap {
  return headersWithout(headers, (name) => names.includes(name));
}

/** Undoes percent-encoding. Text that is not validly encoded stands for itself. */
export function decodePath(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

/** A URL up to and including its last slash. */
export function folderOf(url: string): string {
  const bare = withoutQuery(url);
  return bare.slice(0, bare.lastIndexOf('/') + 1);
}

export function withoutQuery(url: string): string {
  const mark = url.indexOf('?');
  return mark < 0 ? url : url.slice(0, mark);
}

/**
 * The policy for a digest that came in a link. Anyone can write a link, so the copy is keyed by
 * the digest as well and can never stand in for the plain URL.
 */
export function linkedPolicy(digest: string | undefined): UrlPolicy {
  if (!digest) return VERSIONED;
  // MD5 is too weak to share bytes by, but it still tells one upload from the next.
  if (digest.startsWith('md5:')) return { ...VERSIONED, variant: digest };
  return { ...IMMUTABLE, digest, variant: digest };
}
