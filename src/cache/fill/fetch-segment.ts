// Getting a segment that no agent holds.
import type { Body } from '../../base/bytes/body.ts';
import { HttpError } from '../../base/errors.ts';
import type { Origin } from '../../origin/index.ts';
import {
  type Head,
  overStream,
  type Part,
  partDigest,
  partLength,
  SEGMENT_BYTES,
  slice,
} from '../../store/index.ts';
import { verified } from '../digest.ts';
import type { PartRequest } from '../part-request.ts';
import type { FetchParts } from './fetch-entry.ts';
import { askOriginAgain, isRangeable, isSameGeneration, spanOf } from './origin-response.ts';

export async function fetchSegment(
  { origin, downloads, remote }: FetchParts,
  wanted: PartRequest,
  { head, index }: NonNullable<PartRequest['segment']>,
): Promise<Part> {
  const meta = { head, segment: index };
  const length = partLength(meta);
  const body =
    downloads.take(head.generation, index) ??
    (head.feeder &&
      (await remote.feed(head.feeder, head.generation, index, wanted.request.signal))) ??
    (await byRange(origin, wanted, head, index));
  const digest = partDigest(meta);
  return {
    ...meta,
    ...overStream(digest ? verified(body, digest, head) : body),
    length,
    live: true,
    joinedFetch: true,
    outcome: { tier: 'origin', forward: 'uri-miss' },
  };
}

async function byRange(
  origin: Origin,
  wanted: PartRequest,
  head: Head,
  index: number,
): Promise<Body> {
  const start = index * SEGMENT_BYTES;
  const end = Math.min(start + SEGMENT_BYTES, head.length ?? Infinity);
  const isWhole = partDigest({ head, segment: index }) !== undefined;
  const { host } = new URL(wanted.request.url);
  if (!isWhole && !isRangeable(head, wanted.request)) {
    throw new HttpError(502, `${host} cannot send a part of this file`);
  }
  const response = await askOriginAgain(origin, wanted, head, isWhole ? undefined : { start, end });
  const span = spanOf(response);
  const covers = span ? span.start === start && span.end >= end : index === 0;
  // The digest alone decides for a whole file, so a mirror may have touched its date.
  const expected = isWhole ? { ...head, validator: undefined } : head;
  if (covers && isSameGeneration(expected, response)) {
    return isWhole || span?.end === end ? response.body : slice(response.body, 0, end - start);
  }
  response.body.close();
  throw new HttpError(502, `${host} answered ${response.status} for a part of the cached version`);
}
