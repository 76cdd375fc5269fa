import { LRUCache } from 'lru-cache';
import {
  ZIM_BLOCK_BYTES,
  ZIM_KEPT_BLOCKS,
  ZIM_KEPT_PATHS_BYTES,
  ZIM_MAX_REDIRECTS,
  ZIM_TEXT_MAX_BYTES,
} from '../limits.ts';
import {
  BrokenZimError,
  HEADER_BYTES,
  type Header,
  POINTER_BYTES,
  parseHeader,
  type ReadRange,
  readOffset,
} from './header.ts';

const REDIRECT = 0xffff;
/** This and the next stand for link targets and deleted entries, which old files may have. */
const FIRST_RESERVED_TYPE = 0xfffd;
const USUAL_ENTRY_BYTES = 512;
const MEDIA_TYPE = /^[\w.+-]+\/[\w.+-]+(\s*;[ -~]*)?$/;
/** In old files: metadata, well-known entries and search indexes. */
const UNSHOWN_NAMESPACES = 'MWXZ';

export interface Content {
  mediaType: string;
  cluster: number;
  blob: number;
}

export interface Entry {
  number: number;
  /** The namespace and the path, with a character for each byte: what entries are sorted by. */
  key: string;
  /** Where it is served. Absent for what readers are not shown. */
  path?: string;
  title: string;
  content?: Content;
  /** The number of the entry that it redirects to. */
  target?: number;
}

/** The entries of a ZIM file. It reads them as they are asked for, and keeps few. */
export class ZimDirectory {
  private mediaTypes: string[] = [];
  private readonly blocks = new LRUCache<number, Buffer>({ max: ZIM_KEPT_BLOCKS });
  private readonly keys = new LRUCache<number, string>({
    maxSize: ZIM_KEPT_PATHS_BYTES,
    sizeCalculation: (key) => 64 + key.length,
  });

  private constructor(
    readonly header: Header,
    readonly length: number,
    readonly read: ReadRange,
  ) {}

  static async open(read: ReadRange, length: number): Promise<ZimDirectory> {
    const header = parseHeader(await read(0, Math.min(length, HEADER_BYTES)), length);
    const directory = new ZimDirectory(header, length, read);
    const list = await directory.peek(header.mediaTypesAt, ZIM_TEXT_MAX_BYTES);
    const end = list[0] === 0 ? 0 : list.indexOf('\0\0');
    if (end < 0) throw new BrokenZimError('its list of media types has no end');
    directory.mediaTypes = list.toString('latin1', 0, end).split('\0').map(servedType);
    return directory;
  }

  async entryAt(number: number): Promise<Entry> {
    if (number >= this.header.entryCount) throw new BrokenZimError(`it has no entry ${number}`);
    const at = await this.pointer(this.header.entryPointersAt, number);
    const entry =
      this.parse(number, await this.peek(at, USUAL_ENTRY_BYTES)) ??
      this.parse(number, await this.peek(at, ZIM_TEXT_MAX_BYTES));
    if (!entry) throw new BrokenZimError(`its entry ${number} has no end`);
    return entry;
  }

  async find(path: string): Promise<Entry | undefined> {
    const number = await this.rankOf(path);
    const entry = number < this.header.entryCount ? await this.entryAt(number) : undefined;
    return entry?.path === path ? entry : undefined;
  }

  /** The entries that are shown and whose paths begin with `prefix`, in the file's order. */
  async *entries(prefix = ''): AsyncGenerator<Entry & { path: string }> {
    const start = this.keyOf(prefix);
    for (let number = await this.rankOf(prefix); number < this.header.entryCount; number++) {
      const entry = await this.entryAt(number);
      if (!entry.key.startsWith(start)) return;
      if (entry.path?.startsWith(prefix)) yield { ...entry, path: entry.path };
    }
  }

  /** Follows redirects. */
  async resolve(first: Entry): Promise<Entry> {
    let entry = first;
    for (let hops = 0; entry.target !== undefined; hops++) {
      if (hops === ZIM_MAX_REDIRECTS) throw new BrokenZimError('its redirects go in a circle');
      entry = await this.entryAt(entry.target);
    }
    return entry;
  }

  /** Where a cluster starts, and its first byte, which says how it is stored. */
  async clusterAt(number: number): Promise<{ at: number; flags: number }> {
    const at = await this.pointer(this.header.clusterPointersAt, number);
    return { at, flags: (await this.peek(at, 1)).readUInt8() };
  }

  /** Up to `length` bytes, and at least one. */
  async peek(at: number, length: number): Promise<Buffer> {
    if (at >= this.length) throw new BrokenZimError('it points beyond its own end');
    const end = Math.min(at + length, this.length);
    const slices: Buffer[] = [];
    for (let start = at - (at % ZIM_BLOCK_BYTES); start < end; start += ZIM_BLOCK_BYTES) {
      let block = this.blocks.get(start);
      if (!block) {
        block = await this.read(start, Math.min(ZIM_BLOCK_BYTES, this.length - start));
        this.blocks.set(start, block);
      }
      slices.push(block.subarray(Math.max(0, at - start), end - start));
    }
    return slices.length === 1 && slices[0] ? slices[0] : Buffer.concat(slices);
  }

  private async pointer(listAt: number, number: number): Promise<number> {
    return readOffset(await this.peek(listAt + POINTER_BYTES * number, POINTER_BYTES));
  }

  private keyOf(path: string): string {
    const key = this.header.hasOneNamespace ? `C${path}` : path.slice(0, 1) + path.slice(2);
    return Buffer.from(key).toString('latin1');
  }

  /** How many entries come before this path. */
  private async rankOf(path: string): Promise<number> {
    const wanted = this.keyOf(path);
    let [low, high] = [0, this.header.entryCount];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      const key = this.keys.get(middle) ?? (await this.entryAt(middle)).key;
      this.keys.set(middle, key);
      if (key < wanted) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Undefined if it does not end within `bytes`. */
  private parse(number: number, bytes: Buffer): Entry | undefined {
    const type = bytes.length >= 2 ? bytes.readUInt16LE(0) : 0;
    const pathAt = type === REDIRECT ? 12 : type >= FIRST_RESERVED_TYPE ? 8 : 16;
    const pathEnd = bytes.indexOf(0, pathAt);
    const titleEnd = pathEnd < 0 ? -1 : bytes.indexOf(0, pathEnd + 1);
    if (titleEnd < 0) return undefined;
    const namespace = bytes.toString('latin1', 3, 4);
    const key = namespace + bytes.toString('latin1', pathAt, pathEnd);
    const title = bytes.toString('utf8', pathEnd + 1, titleEnd);
    if (type !== REDIRECT && type >= FIRST_RESERVED_TYPE) return { number, key, title };
    const path = this.pathOf(namespace, bytes.toString('utf8', pathAt, pathEnd));
    if (type === REDIRECT) return { number, key, path, title, target: bytes.readUInt32LE(8) };
    const [mediaType, cluster] = [this.mediaTypes[type], bytes.readUInt32LE(8)];
    if (!mediaType || cluster >= this.header.clusterCount) {
      throw new BrokenZimError(`its entry ${number} names a media type or cluster that it lacks`);
    }
    const content = { mediaType, cluster, blob: bytes.readUInt32LE(12) };
    return { number, key, path, title, content };
  }

  private pathOf(namespace: string, name: string): string | undefined {
    if (this.header.hasOneNamespace) return namespace === 'C' ? name : undefined;
    return UNSHOWN_NAMESPACES.includes(namespace) ? undefined : `${namespace}/${name}`;
  }
}

/** It goes into a header, so it is not taken on trust. Text in a ZIM file is UTF-8. */
function servedType(declared: string): string {
  if (!MEDIA_TYPE.test(declared)) return 'application/octet-stream';
  return /^text\/(?!.*charset=)/i.test(declared) ? `${declared}; charset=utf-8` : declared;
}
