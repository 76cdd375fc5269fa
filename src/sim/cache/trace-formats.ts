export interface TraceRequest {
  /** Empty if unknown. */
  client: string;
  object: string;
  size: number;
}

export interface TraceFormat {
  name: string;
  /** Undefined for a line that is no request for a whole object. Throws if the file is wrong. */
  parse(line: string): TraceRequest | undefined;
}

// time elapsed client result/status bytes method URL
const SQUID_LINE = /^\d+(?:\.\d+)?\s+-?\d+\s+(\S+)\s+\w+\/(\d+)\s+(\d+)\s+(\S+)\s+(\S+)/;
// [host] client ident user [date] "method target version" status bytes
const NGINX_LINE = /^(?:(\S+) )?(\S+) \S+ \S+ \[[^\]]+\] "(\S+) (\S+)[^"]*" (\d{3}) (\d+|-)/;
const CSV_COLUMNS = ['time_s', 'client', 'object', 'size'];
const CSV_DELIMITERS = [',', ';', '\t', '|'];

const squid: TraceFormat = {
  name: 'squid log',
  parse(line) {
    const [, client = '', status, bytes, method, object = ''] = SQUID_LINE.exec(line.trim()) ?? [];
    return isWholeGet(method, status) ? { client, object, size: Number(bytes) } : undefined;
  },
};

const nginx: TraceFormat = {
  name: 'nginx log',
  parse(line) {
    const [, host = '', client = '', method, target, status, bytes] =
      NGINX_LINE.exec(line.trim()) ?? [];
    const request = { client, object: `${host}${target}`, size: Number(bytes) || 0 };
    return isWholeGet(method, status) ? request : undefined;
  },
};

function isWholeGet(method: string | undefined, status: string | undefined): boolean {
  return method === 'GET' && status === '200';
}

/** The format that this line shows, if any. The line is then the first to parse. */
export function detectFormat(line: string): TraceFormat | undefined {
  if (SQUID_LINE.test(line.trim())) return squid;
  if (NGINX_LINE.test(line.trim())) return nginx;
  for (const delimiter of CSV_DELIMITERS) {
    const cells = splitCells(line, delimiter).map((cell) => cell.toLowerCase());
    if (cells.includes('object') && cells.includes('size')) return csv(delimiter, cells);
    const isBareRow = cells.length === 4 && cells[2] && cells.every((c) => /^[\d.]*$/.test(c));
    if (isBareRow) return csv(delimiter, CSV_COLUMNS);
  }
  return undefined;
}

function csv(delimiter: string, columns: string[]): TraceFormat {
  const [clientAt = -1, objectAt = -1, sizeAt = -1] = ['client', 'object', 'size'].map((name) =>
    columns.indexOf(name),
  );
  return {
    name: 'CSV',
    parse(line) {
      const cells = splitCells(line, delimiter);
      const [client = '', object, size] = [cells[clientAt], cells[objectAt], cells[sizeAt]];
      // Files that were joined repeat their header.
      const isHeader = object?.toLowerCase() === 'object' && size?.toLowerCase() === 'size';
      const isComment = /^#(\s|$)/.test(line);
      if (isHeader || isComment || cells.every((cell) => cell === '')) return undefined;
      if (object === undefined || size === undefined || cells.slice(columns.length).some(Boolean)) {
        throw new Error(`expected ${columns.length} fields, found ${cells.length}`);
      }
      if (object === '') throw new Error('the object is empty');
      return { client, object, size: parseBytes(size) };
    },
  };
}

function parseBytes(cell: string): number {
  // Three decimals could be a group of thousands.
  if (/^(\d+(\.00?)?)?$/.test(cell)) return Number(cell);
  throw new Error(`the size ${JSON.stringify(cell.slice(0, 40))} must be bytes, in plain digits`);
}

/** Trimmed, and without their quotes. */
function splitCells(line: string, delimiter: string): string[] {
  if (!line.includes('"')) return line.split(delimiter).map((cell) => cell.trim());
  const cells: string[] = [];
  let cell = '';
  let isQuoted = false;
  for (const character of line) {
    if (character === '"') isQuoted = !isQuoted;
    if (character === delimiter && !isQuoted) {
      cells.push(cell);
      cell = '';
    } else cell += character;
  }
  return [...cells, cell].map((raw) =>
    raw
      .trim()
      .replace(/^"(.*)"$/, '$1')
      .replaceAll('""', '"')
      .trim(),
  );
}
