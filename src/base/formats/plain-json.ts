import { CBOR_MAX_DEPTH } from '../limits.ts';

/**
 * Undefined for a value that JSON would change, other than by leaving out undefined fields. V8
 * writes JSON ten times as fast as cbor-x writes CBOR, and needs no warming up for it.
 */
export function toPlainJson(value: unknown): string | undefined {
  return isPlain(value, 0) ? JSON.stringify(value) : undefined;
}

/** Throws on malformed text. */
export function fromPlainJson(text: string): unknown {
  const value: unknown = JSON.parse(text);
  const maySpellProto = text.includes('__proto__') || text.includes('\\u');
  if (maySpellProto && !isPlain(value, 0)) throw new Error('JSON: a key is not plain');
  return value;
}

function isPlain(value: unknown, depth: number): boolean {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return true;
  if (typeof value === 'number') return Number.isFinite(value);
  if (typeof value !== 'object' || depth >= CBOR_MAX_DEPTH) return false;
  if (Array.isArray(value)) {
    for (const item of value) if (!isPlain(item, depth + 1)) return false;
    return true;
  }
  if (Object.getPrototypeOf(value) !== Object.prototype) return false;
  for (const key in value) {
    const field = (value as Record<string, unknown>)[key];
    if (key === '__proto__') return false;
    if (typeof field !== 'string' && field !== undefined && !isPlain(field, depth + 1))
      return false;
  }
  return true;
}
