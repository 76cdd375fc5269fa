import { createHash } from 'node:crypto';
import * as v from 'valibot';

export const sha256Schema = v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/));

export function sha256Hex(content: Uint8Array | string): string {
  return createHash('sha256').update(content).digest('hex');
}

/** A name for content that an admin chose, where 64 bits cannot collide by accident. */
export function shortHash(content: Uint8Array | string): string {
  return sha256Hex(content).slice(0, 16);
}
