import { codeOf, messageOf, UserError } from '../../base/errors.ts';
import { formatBytes } from '../../base/format.ts';
import { Column } from '../../placement/column.ts';
import { SEGMENT_BYTES } from '../../store/limits.ts';
import {
  SIMULATE_CACHE_MAX_PARTS,
  SIMULATE_CACHE_MAX_REQUESTS,
  TRACE_MAX_OBJECT_BYTES,
} from '../limits.ts';
import { readLines } from './text-lines.ts';
import { detectFormat, type TraceFormat, type TraceRequest } from './trace-formats.ts';
import { UNKNOWN_CLIENT, type Workload } from './workload.ts';

export interface Trace extends Workload {
  format: string;
  /** Lines of a log that were not a GET answered with 200. */
  skippedLines: number;
}

const FILE_PROBLEMS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
  Z_BUF_ERROR: 'the gzip file is cut short',
  Z_DATA_ERROR: 'the gzip file is damaged',
};

/** Reads a CSV trace, or a squid or nginx access log. An object's size is the largest seen. */
export async function readTrace(path: string): Promise<Trace> {
  const reader = new TraceReader();
  try {
    for await (const lines of readLines(path)) for (const line of lines) reader.read(line);
    return reader.finish();
  } catch (error) {
    const problem = FILE_PROBLEMS[codeOf(error) ?? ''] ?? messageOf(error);
    throw new UserError(`cannot read ${path}: ${problem}`);
  }
}

class TraceReader {
  private format: TraceFormat | undefined;
  private lineNumber = 0;
  private skippedLines = 0;
  private requests = 0;
  private parts = 0;
  private readonly objects = new Column(Uint32Array);
  private readonly clients = new Column(Uint32Array);
  private readonly objectNumbers = new Map<string, number>();
  private readonly clientNumbers = new Map<string, number>();
  private readonly sizes: number[] = [];

  read(line: string): void {
    this.lineNumber++;
    // DOS editors end a file with Ctrl-Z.
    if (line.trim() === '' || line === '\x1a') return;
    this.format ??= detectFormat(line);
    try {
      const request = this.format?.parse(line);
      if (request) this.add(request);
      else this.skippedLines++;
    } catch (error) {
      throw new Error(`line ${this.lineNumber}: ${messageOf(error)}`);
    }
  }

  finish(): Trace {
    if (!this.format) {
      throw new Error(
        'expected a squid or nginx access log, or CSV with the header time_s,client,object,size',
      );
    }
    const isCsv = this.format.name === 'CSV';
    if (this.requests === 0) {
      throw new Error(isCsv ? 'it has no requests' : 'it has no GET request answered with 200');
    }
    const arrayOf = (column: Column): Uint32Array =>
      new Uint32Array(this.requests).map((_, request) => column.get(request));
    return {
      objects: arrayOf(this.objects),
      clients: arrayOf(this.clients),
      sizes: this.sizes,
      countedFrom: 0,
      format: this.format.name,
      skippedLines: isCsv ? 0 : this.skippedLines,
    };
  }

  private add({ client, object, size }: TraceRequest): void {
    if (size > TRACE_MAX_OBJECT_BYTES) {
      throw new Error(`the size ${size} is over ${formatBytes(TRACE_MAX_OBJECT_BYTES)}`);
    }
    const number = numberOf(object, this.objectNumbers);
    const earlier = this.sizes[number] ?? 0;
    const largest = Math.max(1, size, earlier);
    this.sizes[number] = largest;
    this.parts += Math.ceil(largest / SEGMENT_BYTES) - Math.ceil(earlier / SEGMENT_BYTES);
    this.objects.set(this.requests, number);
    this.clients.set(this.requests, client ? numberOf(client, this.clientNumbers) : UNKNOWN_CLIENT);
    if (++this.requests > SIMULATE_CACHE_MAX_REQUESTS || this.parts > SIMULATE_CACHE_MAX_PARTS) {
      throw new Error(
        `a replay takes at most ${SIMULATE_CACHE_MAX_REQUESTS} requests and ` +
          `${SIMULATE_CACHE_MAX_PARTS} objects or segments; use a shorter period`,
      );
    }
  }
}

function numberOf(name: string, numbers: Map<string, number>): number {
  const known = numbers.get(name);
  if (known !== undefined) return known;
  // A copy, because a slice of a line would keep the whole chunk of the file in memory.
  numbers.set(Buffer.from(name).toString(), numbers.size);
  return numbers.size - 1;
}
