import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { chunksOf } from '../../base/bytes/body.ts';
import { messageOf } from '../../base/errors.ts';
import type { Log } from '../../base/log.ts';
import type { CacheRequest } from '../../http/index.ts';
import { SEGMENT_BYTES } from '../../store/index.ts';
import { scopedKey } from '../kit/indexes/index-digests.ts';
import { getHeld } from '../kit/responses.ts';
import type { SourceCache } from '../kit/source.ts';
import { SOURCE_NOTES } from '../limits.ts';

/**
 * The cache checks a digest on a whole read, and Ollama reads a large blob only in parts. It checks
 * the digest itself and then pulls again, so a blob that is pulled twice is read through here, once.
 */
export class BlobAudit {
  private readonly blobs = new LRUCache<string, 'sent in parts' | 'audited'>({ max: SOURCE_NOTES });
  private isBusy = false;

  constructor(
    private readonly cache: SourceCache,
    private readonly log: Log,
  ) {}

  onPart(request: CacheRequest): void {
    const key = scopedKey(request);
    if (request.firstByte && !this.blobs.has(key)) this.blobs.set(key, 'sent in parts');
  }

  /** For the HEAD with which a pull starts. */
  onPull(request: CacheRequest, length = 0): void {
    const key = scopedKey(request);
    if (this.isBusy || this.blobs.get(key) !== 'sent in parts') return;
    this.isBusy = true;
    this.audit({ ...request, signal: undefined }, length)
      .then((isSound) => isSound && this.blobs.set(key, 'audited'))
      .catch((error: unknown) => this.log.info(messageOf(error)))
      .finally(() => {
        this.isBusy = false;
      });
  }

  /** Gives up at the first segment that the group lacks, which the uplink would have to carry twice. */
  private async audit(request: CacheRequest, length: number): Promise<boolean> {
    const [algorithm = '', expected] = request.policy.digest?.split(':') ?? [];
    const hash = createHash(algorithm);
    for (let firstByte = 0; firstByte < length; firstByte += SEGMENT_BYTES) {
      const headers = { ...request.headers, range: `bytes=${firstByte}-` };
      const held = await getHeld(this.cache, { ...request, headers, firstByte });
      if (!held || held.outcome.tier === 'origin') {
        held?.close();
        return false;
      }
      const segment = held.open(firstByte, firstByte + SEGMENT_BYTES);
      for await (const chunk of chunksOf(segment)) hash.update(chunk);
    }
    if (hash.digest('hex') === expected) return true;
    // The cache drops what fails a whole read.
    const whole = await getHeld(this.cache, request);
    if (whole) for await (const _ of chunksOf(whole.open()));
    return false;
  }
}
