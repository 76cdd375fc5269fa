import { bodyOf } from '../../base/bytes/body.ts';
import type { CacheRequest, HeaderMap, Outcome, Resource } from '../../http/index.ts';
import type { Head, Part } from '../../store/index.ts';
import { countBytes, counted, type Traffic } from '../traffic.ts';

type InMemory = { bytes: Buffer } & Pick<Part, 'release' | 'ownHeaders'>;

/** A response whose body is in memory, whole and checked, from whichever tier. */
export function wholeResource(
  traffic: Traffic,
  { ecosystem, supply }: CacheRequest,
  head: Head,
  { bytes, release, ownHeaders }: InMemory,
  outcome: Outcome,
  ageSeconds: number | undefined,
): Resource {
  const { tier } = outcome;
  // What is made here was counted as the response that it is made from.
  const isCounted = supply === undefined;
  if (isCounted) traffic.requests[tier]++;
  let isClosed = false;
  return {
    status: head.status,
    statusText: head.statusText,
    headers: withOwnHeaders(head, ownHeaders),
    length: bytes.length,
    ageSeconds,
    outcome,
    provenance: head,
    bytes,
    countSent: isCounted ? (count) => countBytes(traffic, tier, count, ecosystem) : undefined,
    seekable: true,
    open(start, end) {
      if (isClosed && release) throw new Error('the resource is closed');
      const wanted = bytes.subarray(start, end);
      // A copy, since a body may outlive the loan of the bytes.
      const body = bodyOf(release ? Buffer.from(wanted) : wanted);
      return isCounted ? counted(body, traffic, tier, ecosystem) : body;
    },
    close() {
      isClosed = true;
      release?.();
    },
  };
}

export function withOwnHeaders({ headers }: Head, own: HeaderMap | undefined): HeaderMap {
  return own ? { ...headers, ...own } : headers;
}
