import { plainSpelling } from '../http/index.ts';

/** How much of the log an agent has seen: for each writer, the clock of its newest purge. */
export type LogMark = Record<string, number>;

export interface Purge {
  /** The log entry's. */
  id: string;
  /** Who signed it. Entries of format 1 do not say, and share the empty name. */
  writer: string;
  clock: number;
  urls: readonly string[];
  prefix: boolean;
}

/** What a purge is held against. Heads of format 1 have no mark. */
export interface Marked {
  url: string;
  seen?: LogMark;
}

/**
 * The owner of "a purge holds". Whatever was fetched by an agent that had not yet seen a matching
 * purge is neither kept nor served, wherever its bytes are and whenever they arrive.
 */
export class PurgeRules {
  /** Replaced, never changed, so that heads can share it. */
  mark: LogMark = {};
  /** Grows with each purge, so that what was found clean need not be checked again until then. */
  revision = 0;
  private readonly exact = new Map<string, Purge[]>();
  private prefixes: { start: string; purge: Purge }[] = [];
  private readonly unsettled = new Set<string>();
  private readonly listeners: (() => void)[] = [];

  /** For holders of bytes outside the store, which must let go before a purge is folded away. */
  onAdd(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** It holds from this moment. Until `settle`, it also outlaws every match that has no mark. */
  add(purge: Purge): void {
    this.revision++;
    this.unsettled.add(purge.id);
    this.advance({ [purge.writer]: purge.clock });
    for (const url of purge.urls.map(plainSpelling)) {
      if (purge.prefix) this.prefixes.push({ start: url, purge });
      else this.exact.set(url, [...(this.exact.get(url) ?? []), purge]);
    }
    for (const listener of this.listeners) listener();
  }

  /** For purges that the log has folded away. */
  advance(seen: LogMark): void {
    for (const [writer, clock] of Object.entries(seen)) {
      if (clock > (this.mark[writer] ?? -1)) this.mark = { ...this.mark, [writer]: clock };
    }
  }

  /** No unmarked copy from before the purge is left, on this disk or at a released agent. */
  settle(id: string): void {
    this.unsettled.delete(id);
  }

  remove({ id, urls, prefix }: Purge): void {
    this.unsettled.delete(id);
    if (prefix) this.prefixes = this.prefixes.filter(({ purge }) => purge.id !== id);
    for (const url of prefix ? [] : urls.map(plainSpelling)) {
      const others = this.exact.get(url)?.filter((purge) => purge.id !== id) ?? [];
      if (others.length > 0) this.exact.set(url, others);
      else this.exact.delete(url);
    }
  }

  outlaws({ url, seen }: Marked): boolean {
    if (this.exact.size === 0 && this.prefixes.length === 0) return false;
    const plain = plainSpelling(url);
    const isUnseen = ({ id, writer, clock }: Purge): boolean =>
      seen ? (seen[writer] ?? -1) < clock : this.unsettled.has(id);
    return (
      this.exact.get(plain)?.some(isUnseen) ||
      this.prefixes.some(({ start, purge }) => plain.startsWith(start) && isUnseen(purge))
    );
  }
}
