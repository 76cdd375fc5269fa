import { Readable } from 'node:stream';
import { header } from '../kit/source.ts';
import { SOURCE_DOCUMENT_MAX_BYTES } from '../limits.ts';
import type { Write } from '../types.ts';

/** A package's name at the end of a URL, and the revision that a change of its document names. */
const PACKAGE = /(@[^/]+\/)?[^/]+(\/-rev\/[^/]+)?$/;

/**
 * `npm publish` makes the tarball's link from the address that it publishes to, and some registries
 * keep that link. It comes before the tarball itself, so only the start of the body is looked at.
 */
export async function withRegistryLinks(write: Write): Promise<Write> {
  const { method, url, askedUrl, headers, body } = write;
  const isJson = header(headers, 'content-type').includes('json') && !headers['content-encoding'];
  if (method !== 'PUT' || !body || !isJson || askedUrl === undefined) return write;
  const [onAgent, atRegistry] = [askedUrl, url].map((each) =>
    each.replace(/\?.*/s, '').replace(PACKAGE, ''),
  );
  const chunks: AsyncIterator<Buffer> = body[Symbol.asyncIterator]();
  const read: Buffer[] = [];
  for (let total = 0; total < SOURCE_DOCUMENT_MAX_BYTES; ) {
    const next = await chunks.next();
    if (next.done) break;
    read.push(next.value);
    total += next.value.length;
  }
  const original = Buffer.concat(read).toString('latin1');
  const start = original.split(`"tarball":"${onAgent}`).join(`"tarball":"${atRegistry}`);
  async function* whole(): AsyncGenerator<Buffer> {
    yield Buffer.from(start, 'latin1');
    yield* { [Symbol.asyncIterator]: () => chunks };
  }
  const length = Number(headers['content-length']) + start.length - original.length;
  return {
    ...write,
    headers: Number.isNaN(length) ? headers : { ...headers, 'content-length': `${length}` },
    // The cause of a failure is the client's going away, which closing the stream reports.
    body: Readable.from(whole(), { objectMode: false }).on('error', () => undefined),
  };
}
