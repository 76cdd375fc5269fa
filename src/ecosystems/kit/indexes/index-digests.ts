import { LRUCache } from 'lru-cache';
import { within } from '../../../base/async/deadline.ts';
import { messageOf } from '../../../base/errors.ts';
import type { Log } from '../../../base/log.ts';
import { type CacheRequest, credentialOf, type Resource } from '../../../http/index.ts';
import {
  SOURCE_DIGEST_TABLES_BYTES,
  SOURCE_INDEX_LOADS,
  SOURCE_INDEX_TRUST_MS,
  SOURCE_INDEX_WAIT_MS,
} from '../../limits.ts';
import { type Chunks, readIndex } from '../parse/decompress.ts';
import { IMMUTABLE } from '../source.ts';
import { DigestTable } from './digest-table.ts';

export type IndexParser = (chunks: Chunks, table: DigestTable) => Promise<void>;
/** Gets a 200 for the index, or nothing. */
export type IndexOpener = (index: CacheRequest) => Promise<Resource | undefined>;

interface Learnt {
  table: DigestTable;
  /** Changes when the index does. Undefined if the origin gives no way to tell. */
  version?: string;
  trustedUntilMs: number;
}

const ENTRY_OVERHEAD_BYTES = 1024;

/** Names a file as one client sees it. What a private index says is of no use to anyone else. */
export function scopedKey(request: CacheRequest, url = request.url): string {
  return `${credentialOf(request.headers) ?? ''} ${url}`;
}

/**
 * The digests in one source's indexes. An index is read from the cache when a file first needs it,
 * so it makes no difference which agent fetched it, or whether this one has restarted since.
 */
export class IndexDigests {
  private readonly learnt = new LRUCache<string, Learnt>({
    maxSize: SOURCE_DIGEST_TABLES_BYTES,
    sizeCalculation: ({ table }, key) => table.bytes + key.length + ENTRY_OVERHEAD_BYTES,
  });
  private readonly loads = new Map<string, Promise<Learnt | undefined>>();

  constructor(
    private readonly open: IndexOpener,
    private readonly parse: IndexParser,
    private readonly log: Log,
  ) {}

  /** Undefined if the index does not list the file, or cannot be read in time. */
  async lookup(index: CacheRequest, name: string, recheck = false): Promise<string | undefined> {
    const key = scopedKey(index);
    const known = this.learnt.get(key);
    const { digest } = index.policy;
    const isCurrent = digest
      ? known?.version === digest
      : !recheck && performance.now() < (known?.trustedUntilMs ?? 0);
    if (isCurrent) return known?.table.get(name);
    return (await this.load(key, index))?.table.get(name);
  }

  /** For an index that was read anyway, on its way to a client. */
  remember(index: CacheRequest, resource: Resource, table: DigestTable): void {
    this.store(scopedKey(index), table, versionOf(resource));
  }

  /** The index has just been fetched again, and may have changed. */
  distrust(index: CacheRequest): void {
    const known = this.learnt.get(scopedKey(index));
    if (known) known.trustedUntilMs = 0;
  }

  private async load(key: string, index: CacheRequest): Promise<Learnt | undefined> {
    const loadKey = `${key} ${index.policy.digest}`;
    const under = this.loads.get(loadKey);
    if (under || this.loads.size >= SOURCE_INDEX_LOADS) return under;
    const reading = this.read(key, index).finally(() => this.loads.delete(loadKey));
    // Files share one deadline, so a slow index delays the first few and not each in turn.
    const load = within(SOURCE_INDEX_WAIT_MS, reading);
    this.loads.set(loadKey, load);
    return load;
  }

  private async read(key: string, index: CacheRequest): Promise<Learnt | undefined> {
    const resource = await this.open(index).catch(() => undefined);
    const known = this.learnt.get(key);
    if (!resource) {
      if (index.policy.digest) return undefined;
      return this.store(key, known?.table ?? new DigestTable(), known?.version);
    }
    const version = index.policy.digest ?? versionOf(resource);
    if (known && version !== undefined && known.version === version) {
      resource.close();
      return this.store(key, known.table, version);
    }
    const table = new DigestTable();
    try {
      await this.parse(readIndex(resource.open()), table);
      return this.store(key, table, version);
    } catch (error) {
      this.log.debug(`no digests from ${index.url}: ${messageOf(error)}`);
      // Remembered as empty, or every file would try the same unreadable index again.
      return this.store(key, new DigestTable(), version);
    }
  }

  private store(key: string, table: DigestTable, version: string | undefined): Learnt {
    table.trim();
    const learnt = { table, version, trustedUntilMs: performance.now() + SOURCE_INDEX_TRUST_MS };
    this.learnt.set(key, learnt);
    return learnt;
  }
}

function versionOf({ headers, length }: Resource): string | undefined {
  const validator = headers.etag ?? headers['last-modified'];
  return validator === undefined ? undefined : `${validator} ${length}`;
}

/** A file is immutable for as long as it matches its index. */
export function withDigest(request: CacheRequest, digest: string | undefined): CacheRequest {
  return digest ? { ...request, policy: { ...IMMUTABLE, digest } } : request;
}
