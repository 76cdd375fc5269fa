import type { CacheRequest } from './types.ts';

/** Whether the client wants the headers alone. */
export function isHead({ firstByte, headers }: CacheRequest): boolean {
  return firstByte === 0 && headers.range === undefined;
}
