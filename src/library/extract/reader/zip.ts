import { unzipSync } from 'fflate';
import { formatBytes } from '../../../base/format.ts';
import { ZIP_PART_BYTES, ZIP_TOTAL_BYTES } from '../limits.ts';
import { Unreadable } from '../unreadable.ts';
import { decode } from './charset.ts';

/** The XML parts of a zip file, unpacked one at a time and within bounds. */
export class Zip {
  private readonly sizes = new Map<string, number>();
  private unpackedBytes = 0;

  constructor(private readonly bytes: Buffer) {
    unzipSync(bytes, {
      filter: ({ name, originalSize }) => {
        this.sizes.set(name, originalSize);
        return false;
      },
    });
  }

  /** In the order of their numbers: slide2 before slide10. */
  names(pattern: RegExp): string[] {
    const matching = [...this.sizes.keys()].filter((name) => pattern.test(name));
    return matching.sort((a, b) => a.length - b.length || (a < b ? -1 : 1));
  }

  /** Empty if there is no such part. One that lies about its size is cut to that size. */
  read(name: string): string {
    const size = this.sizes.get(name);
    if (size === undefined) return '';
    this.unpackedBytes += size;
    if (size > ZIP_PART_BYTES || this.unpackedBytes > ZIP_TOTAL_BYTES) {
      const most = size > ZIP_PART_BYTES ? ZIP_PART_BYTES : ZIP_TOTAL_BYTES;
      throw new Unreadable(`it unpacks to more than ${formatBytes(most)}`);
    }
    const filter = (entry: { name: string; originalSize: number }): boolean =>
      entry.name === name && entry.originalSize === size;
    const part = unzipSync(this.bytes, { filter })[name] ?? new Uint8Array();
    return decode(Buffer.from(part.buffer, part.byteOffset, part.length), { isMarkup: true });
  }
}
