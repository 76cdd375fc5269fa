// The messages between a device and an agent. docs/design/firmware.md describes them for other clients.
import * as v from 'valibot';
import { decodeCbor, encodeCbor } from '../../src/base/formats/cbor.ts';
import { bytes, count } from '../../src/base/formats/schemas.ts';
import { DEVICE_BLOCK_MAX_BYTES, DEVICE_REQUEST_MAX_BYTES } from '../limits.ts';
import type { Image } from '../ota/image.ts';

const VERSION = 1;
/** A refusal must fit the buffer of a device that asked for small blocks. */
const REASON_BYTES = 80;

const uint32 = v.pipe(count, v.maxValue(0xffff_ffff));
const envelopeSchema = v.object({
  v: count,
  id: v.optional(uint32, 0),
  turn: v.optional(uint32, 0),
  path: v.fallback(v.string(), ''),
});
const requestSchema = v.object({
  path: v.pipe(v.string(), v.nonEmpty()),
  offset: v.optional(uint32, 0),
  size: v.pipe(uint32, v.minValue(1)),
  sha256: v.optional(v.pipe(bytes, v.length(32))),
});

export type BlockRequest = v.InferOutput<typeof requestSchema>;

/** Enough to choose the agent that answers, even if only with a refusal. */
export interface Message extends v.InferOutput<typeof envelopeSchema> {
  request: BlockRequest | { status: number; reason: string };
}

/** Undefined for what is no request of any version. */
export function decodeRequest(payload: Buffer): Message | undefined {
  if (payload.length > DEVICE_REQUEST_MAX_BYTES) return undefined;
  let plain: unknown;
  try {
    plain = decodeCbor(payload);
  } catch {
    return undefined;
  }
  const envelope = v.safeParse(envelopeSchema, plain);
  if (!envelope.success) return undefined;
  if (envelope.output.v !== VERSION) {
    const reason = `this agent speaks version ${VERSION}`;
    return { ...envelope.output, request: { status: 505, reason } };
  }
  const { success, output, issues } = v.safeParse(requestSchema, plain);
  const request = success
    ? output
    : { status: 400, reason: `"${v.getDotPath(issues[0])}" is missing or wrong` };
  return { ...envelope.output, request };
}

export function blockOf({ offset, size }: BlockRequest, image: Image): Buffer {
  return image.bytes.subarray(offset, offset + Math.min(size, DEVICE_BLOCK_MAX_BYTES));
}

export function encodeBlock(id: number, request: BlockRequest, image: Image): Buffer {
  return encodeCbor({
    v: VERSION,
    id,
    status: 200,
    offset: request.offset,
    length: image.bytes.length,
    sha256: Buffer.from(image.sha256, 'hex'),
    data: blockOf(request, image),
  });
}

export function encodeStatus(id: number, status: number, reason: string): Buffer {
  const short = reason.replace(/[^ -~]/g, '?').slice(0, REASON_BYTES);
  return encodeCbor({ v: VERSION, id, status, reason: short });
}
