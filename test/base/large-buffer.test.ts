import { expect, test } from 'vitest';
import { bodyFrom, bodyOf } from '../../src/base/bytes/body.ts';
import { collectLarge, freeLargeBuffer } from '../../src/base/bytes/large-buffer.ts';

test('a body takes its own length, whatever the limit, until it is freed', async () => {
  async function* chunks() {
    yield* ['ab', '', 'cde'].map((text) => Buffer.from(text));
  }
  const bytes = await collectLarge(bodyFrom(chunks()), 2 ** 25);
  expect([Buffer.from(bytes).toString(), bytes.buffer.byteLength]).toEqual(['abcde', 5]);
  freeLargeBuffer(bytes);
  expect(bytes.buffer.byteLength).toBe(0);
});

test('a body over the limit is refused', () =>
  expect(collectLarge(bodyOf(Buffer.alloc(5)), 4)).rejects.toThrow('larger than 4 bytes'));
