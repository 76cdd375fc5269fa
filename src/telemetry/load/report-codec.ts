import { createHmac, timingSafeEqual } from 'node:crypto';
import * as v from 'valibot';
import { decodeCbor, encodeCbor } from '../../base/formats/cbor.ts';
import { REPORT_ANSWERS } from '../limits.ts';

const REPORT_VERSION = 1;
const TAG_BYTES = 16;

const amount = v.pipe(v.number(), v.finite(), v.minValue(0));
const word = v.pipe(v.string(), v.maxLength(255));

export const loadSchema = v.object({
  requestsPerSecond: amount,
  bytesPerSecond: amount,
  cpu: amount,
  memoryBytes: amount,
  utilization: amount,
  capacity: v.object({ requestsPerSecond: amount, bytesPerSecond: amount }),
});

const reportSchema = v.object({
  agentId: word,
  name: word,
  /** Random for each run of the sender. */
  run: word,
  /** The sender's monotonic clock. It rises with every report of a run. */
  clockMs: amount,
  load: loadSchema,
  replication: v.optional(v.unknown()),
  /** Unless another report comes, this one goes on holding for so long. */
  steadyMs: v.optional(amount),
  challenge: v.optional(word),
  answers: v.optional(v.pipe(v.array(word), v.maxLength(REPORT_ANSWERS))),
});

export type WireReport = v.InferOutput<typeof reportSchema>;

const bytes = v.instance(Uint8Array);
const envelopeSchema = v.tuple([v.number(), bytes, bytes]);

/** The CBOR array [version, the report's CBOR, HMAC-SHA-256 over both, cut to 16 bytes]. */
export function sealReport(report: WireReport, key: Buffer, version = REPORT_VERSION): Buffer {
  const body = encodeCbor(
    Object.fromEntries(Object.entries(report).filter(([, value]) => value !== undefined)),
  );
  return encodeCbor([version, body, tagOf(version, body, key)]);
}

export function openReport(payload: Buffer, key: Buffer): WireReport | 'forged' | 'newer' {
  try {
    const [version, body, tag] = v.parse(envelopeSchema, decodeCbor(payload));
    if (!timingSafeEqual(tag, tagOf(version, body, key))) return 'forged';
    return version > REPORT_VERSION ? 'newer' : v.parse(reportSchema, decodeCbor(body));
  } catch {
    return 'forged';
  }
}

function tagOf(version: number, body: Uint8Array, key: Buffer): Buffer {
  return createHmac('sha256', key)
    .update(`${version}:`)
    .update(body)
    .digest()
    .subarray(0, TAG_BYTES);
}
