import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import { bodyFrom } from '../../base/bytes/body.ts';
import { countGarbage } from '../../base/bytes/garbage.ts';
import { freeLargeBuffer, largeBuffer } from '../../base/bytes/large-buffer.ts';
import { HttpError, messageOf } from '../../base/errors.ts';
import { formatBytes } from '../../base/format.ts';
import { PARSED_RAM_IDLE_MS } from '../../log/index.ts';
import {
  ZIM_CHUNK_BYTES,
  ZIM_KEPT_SLABS,
  ZIM_SLAB_BYTES,
  ZIM_SLAB_RAM_BYTES,
  ZIM_WAITING_CLUSTERS,
  ZIM_WINDOW_BYTES,
} from '../limits.ts';
import { BrokenZimError, type ReadRange } from './header.ts';
import { untilXzEnds, withWindow } from './streams.ts';

/** A compressed stream inside a file. */
export interface Packed {
  /** Tells it from every other. */
  id: string;
  format: 'xz' | 'zstd';
  read: ReadRange;
  start: number;
  /** The stream ends by itself, here at the latest. */
  end: number;
}

/** A stream that is being unpacked. */
interface Run {
  chunks: AsyncGenerator<Buffer>;
  /** What has come out and is not used yet, and how much came before it. */
  rest: Buffer;
  position: number;
  /** Beyond this it may refer to what its window no longer has. */
  soundBytes: number;
}

/** Reads ranges of compressed streams. It unpacks one at a time, and keeps the last slabs. */
export class Unpacker {
  private readonly inTurn = pLimit(1);
  private readonly slabs = new LRUCache<string, Uint8Array>({
    max: ZIM_KEPT_SLABS,
    maxSize: ZIM_SLAB_RAM_BYTES,
    sizeCalculation: ({ length }) => length || 1,
    ttl: PARSED_RAM_IDLE_MS,
    ttlAutopurge: true,
    dispose: freeLargeBuffer,
  });
  /** So that a long stream is not unpacked from its start for every slab. */
  private readonly paused = new LRUCache<string, Run>({
    max: 1,
    ttl: PARSED_RAM_IDLE_MS,
    ttlAutopurge: true,
  });

  async read(packed: Packed, offset: number, length: number): Promise<Buffer> {
    const content = Buffer.alloc(length);
    for (let done = 0; done < length; ) {
      const skip = (offset + done) % ZIM_SLAB_BYTES;
      const start = offset + done - skip;
      const key = `${packed.id}/${start}`;
      // A slab is freed when it leaves the cache, so it is copied from in the step that finds it.
      const copy = (slab: Uint8Array | undefined): number | undefined => {
        const part = slab?.subarray(skip, skip + length - done);
        if (part) content.set(part, done);
        return part?.length;
      };
      const unpackAndCopy = async (): Promise<number | undefined> => {
        const slab = await this.unpack(packed, start);
        const copied = copy(slab);
        this.slabs.set(key, slab);
        return copied;
      };
      const copied =
        copy(this.slabs.get(key)) ??
        (await this.queue(async () => copy(this.slabs.get(key)) ?? unpackAndCopy()));
      if (!copied) throw new BrokenZimError('a cluster is shorter than it says');
      done += copied;
    }
    countGarbage(length);
    return content;
  }

  private queue<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.inTurn.pendingCount < ZIM_WAITING_CLUSTERS) return this.inTurn(work);
    throw new HttpError(503, `over ${ZIM_WAITING_CLUSTERS} pages are waiting to be unpacked`);
  }

  private async unpack(packed: Packed, start: number): Promise<Uint8Array> {
    const paused = this.paused.get(packed.id);
    const run = paused && paused.position <= start ? paused : await begin(packed, start);
    if (run === paused) this.paused.clear();
    const slab = largeBuffer(ZIM_SLAB_BYTES);
    const end = start + slab.length;
    try {
      while (run.position < end && (await refill(run))) {
        if (run.position >= run.soundBytes) {
          const limit = formatBytes(ZIM_WINDOW_BYTES);
          throw new BrokenZimError(`a cluster needs a window of more than ${limit}`);
        }
        const taken = run.rest.subarray(0, end - run.position);
        const skip = Math.max(0, start - run.position);
        if (skip < taken.length) slab.set(taken.subarray(skip), run.position + skip - start);
        run.rest = run.rest.subarray(taken.length);
        run.position += taken.length;
        countGarbage(2 * taken.length);
      }
    } catch (error) {
      freeLargeBuffer(slab);
      await run.chunks.return(undefined);
      if (error instanceof HttpError) throw error;
      throw new BrokenZimError(`a cluster cannot be unpacked: ${messageOf(error)}`);
    }
    // The xz library takes one stream at a time, so none of those may be left open.
    const goesOn = packed.format === 'zstd' && start > 0 && run.position === end;
    if (goesOn) this.paused.set(packed.id, run);
    else await run.chunks.return(undefined);
    return slab.subarray(0, Math.max(0, run.position - start));
  }
}

/** False at the end of the stream. */
async function refill(run: Run): Promise<boolean> {
  while (run.rest.length === 0) {
    const next = await run.chunks.next();
    if (next.done) return false;
    run.rest = next.value;
  }
  return true;
}

/** No stream refers further back than it is long, so its first slab needs only a small window. */
async function begin({ format, read, start, end }: Packed, wanted: number): Promise<Run> {
  const { readIndex } = await import('../../ecosystems/kit/parse/decompress.ts');
  const readFrom = (at: number): Promise<Buffer> => read(at, Math.min(ZIM_CHUNK_BYTES, end - at));
  const first = await readFrom(start);
  const windowBytes = wanted === 0 ? ZIM_SLAB_BYTES : ZIM_WINDOW_BYTES;
  // The xz library touches only as much of its window as the stream is long.
  const { head, isSmaller } =
    format === 'zstd' ? withWindow(first, windowBytes) : { head: first, isSmaller: true };
  async function* input(): AsyncGenerator<Buffer> {
    yield head;
    for (let at = start + first.length; at < end; at += ZIM_CHUNK_BYTES) yield readFrom(at);
  }
  const stream = bodyFrom(format === 'xz' ? untilXzEnds(input()) : input());
  const chunks = readIndex(stream, Number.POSITIVE_INFINITY);
  const soundBytes = isSmaller ? windowBytes : Number.POSITIVE_INFINITY;
  return { chunks, rest: Buffer.alloc(0), position: 0, soundBytes };
}
