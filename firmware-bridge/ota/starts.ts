// esp_https_ota resumes with a bare Range, so only the server can know which version the device has
// the first part of. No I/O.
import { LRUCache } from 'lru-cache';
import { OTA_AFTER_HEAD_MS, OTA_RANGES_IDLE_MS, OTA_START_KEPT_MS, OTA_STARTS } from '../limits.ts';

/** `client` stands for an address and its headers, which devices behind one router share. */
export interface Download {
  client: string;
  file: string;
}

export interface Start extends Download {
  sha256: string;
}

interface Known extends Start {
  at: number;
  /** Whether this agent sent it. What a peer says may rule a version out, but never picks one. */
  isOwn: boolean;
  /** Downloads in ranges that have begun and not reached the end. */
  unfinished: number;
}

/** `any`: nothing speaks against the current version. `unknown`: no range is safe. */
export type Version = { sha256: string; isOwn: boolean } | 'any' | 'unknown';

export type Step = 'whole' | 'first-range' | 'range' | 'last-range';

/** Which version each download began with. */
export class Starts {
  /** The longest unused first. */
  private readonly known = new Map<string, Known>();
  private readonly heads = new LRUCache<string, { sha256: string; at: number }>({
    max: OTA_STARTS,
  });

  noteHead({ client, file, sha256 }: Start, now: number): void {
    this.heads.set(`${client} ${file}`, { sha256, at: now });
  }

  /** `step` is absent for a start that was heard of, or read from disk. */
  note(start: Start, now: number, step?: Step): void {
    const { client, file, sha256 } = start;
    const key = `${client} ${file} ${sha256}`;
    const before = this.known.get(key);
    const wasActive = before !== undefined && now - before.at < OTA_RANGES_IDLE_MS;
    const change = Number(step === 'first-range') - Number(step === 'last-range');
    this.known.delete(key);
    this.known.set(key, {
      client,
      file,
      sha256,
      at: now,
      isOwn: step !== undefined || before?.isOwn === true,
      unfinished: Math.max(0, (wasActive ? before.unfinished : 0) + change),
    });
    const [oldest] = this.known.keys();
    if (this.known.size > OTA_STARTS && oldest) this.known.delete(oldest);
  }

  /** If only one download can have been refused, it is over, and is no rival to its own restart. */
  noteRefusal({ client, file }: Download, current: string, now: number): void {
    const [only, another] = this.of(file, now).filter(
      (start) => start.client === client && start.unfinished > 0,
    );
    if (only?.unfinished === 1 && !another && only.sha256 !== current) only.unfinished = 0;
  }

  /** The version whose length a HEAD has just told this client. */
  announced({ client, file }: Download, now: number): Exclude<Version, 'unknown'> {
    const head = this.heads.peek(`${client} ${file}`);
    return head && now - head.at < OTA_AFTER_HEAD_MS ? { sha256: head.sha256, isOwn: true } : 'any';
  }

  /**
   * The version that a range from the middle continues. A resume can be answered with the whole
   * file, so any doubt counts. A range with an end can only be refused, so downloads that are over
   * do not count.
   */
  continued(
    download: Download,
    hasEnd: boolean,
    current: string | undefined,
    now: number,
  ): Version {
    const all = this.of(download.file, now);
    const own = all.filter(({ client }) => client === download.client);
    const newest = own.at(-1);
    // It may have begun under another address.
    if (!newest) return all.some(({ sha256 }) => sha256 !== current) ? 'unknown' : 'any';
    const announced = this.announced(download, now);
    if (announced !== 'any' && announced.sha256 !== newest.sha256) return 'unknown';
    const isRival = ({ unfinished, at }: Known): boolean =>
      !hasEnd || (unfinished > 0 && now - at < OTA_RANGES_IDLE_MS);
    return own.some((start) => start !== newest && isRival(start)) ? 'unknown' : newest;
  }

  list(now: number): (Start & { ageMs: number })[] {
    return [...this.known.values()]
      .filter(({ at }) => now - at < OTA_START_KEPT_MS)
      .map(({ client, file, sha256, at }) => ({ client, file, sha256, ageMs: now - at }));
  }

  private of(wanted: string, now: number): Known[] {
    return [...this.known.values()].filter(
      ({ file, at }) => file === wanted && now - at < OTA_START_KEPT_MS,
    );
  }
}
