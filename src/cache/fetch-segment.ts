// Getting a segment that no agent holds.
import type { Body } from '../base/body.ts';
import { HttpError } from '../base/errors.ts';
import {
  type Head,
  overStream,
  type Part,
  partDigest,
  partLength,
  SEGMENT_BYTES,
  slice,
} from '../store/index.ts';
import type { Ask } from './ask.ts';
import type { Connected } from './core.ts';
import { verified } from './digest.ts';
import { QUESTION_DEADLINE_MS } from './limits.ts';
import { askOriginAgain, isRangeable, isSameGeneration, spanOf } from './origin-response.ts';
import { FEED } from './wire.ts';

export async function fetchSegment(
  core: Connected,
  ask: Ask,
  { head, index }: NonNullable<Ask['segment']>,
): Promise<Part> {
  const meta = { head, segment: index };
  const length = partLength(meta);
  const body = (await fromFeeder(core, head, index)) ?? (await byRange(core, ask, head, index));
  const digest = partDigest(meta);
  return {
    ...meta,
    ...overStream(digest ? verified(body, digest, head) : body),
    length,
    live: true,
    awaited: true,
    outcome: { tier: 'origin', forward: 'uri-miss' },
  };
}

async function fromFeeder(core: Connected, head: Head, index: number): Promise<Body | undefined> {
  const { generation, feeder } = head;
  const own = core.downloads.take(generation, index);
  if (own || !feeder) return own;
  const known = core.group.view().members.find((member) => member.id === feeder.id) ?? feeder;
  if (!core.remote.isAskable(known)) return undefined;
  const reply = core.peers.call(known, FEED, { generation, index }, 2 * QUESTION_DEADLINE_MS);
  return (await reply.catch(() => undefined))?.body;
}

async function byRange(core: Connected, ask: Ask, head: Head, index: number): Promise<Body> {
  const start = index * SEGMENT_BYTES;
  const end = Math.min(start + SEGMENT_BYTES, head.length ?? Infinity);
  const isWhole = partDigest({ head, segment: index }) !== undefined;
  const { host } = new URL(ask.request.url);
  if (!isWhole && !isRangeable(head, ask.request)) {
    throw new HttpError(502, `${host} cannot send a part of this file`);
  }
  const response = await askOriginAgain(core, ask, head, isWhole ? undefined : { start, end });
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
