/**
 * Decides what one disk keeps, and is the index of what it holds. No I/O. Ids are part ids, and
 * sizes are bytes on disk. Methods that make room return the victims, already forgotten here,
 * for the caller to delete.
 */
export interface Placement {
  readonly usedBytes: number;
  /** Counts one request, held or not. */
  count(id: string): void;
  /** Whether the part outranks what it would evict. Before a first fetch the size is unknown. */
  wants(id: string, size?: number): boolean;
  /** Undefined if declined. With `force` only a part that cannot fit is. Resizes a held part. */
  admit(id: string, size: number, force?: boolean): string[] | undefined;
  /** Holds a part at this size, whether it fits or not, and evicts nothing. */
  hold(id: string, size: number): void;
  /** Whether a held part would have been admitted on its own requests, without `force`. */
  deserves(id: string): boolean;
  remove(id: string): void;
  sizeOf(id: string): number | undefined;
  ids(): Iterable<string>;
  /** A small number that a part keeps while it is held, by which others index their columns. */
  slotOf(id: string): number | undefined;
  idAt(slot: number): string | undefined;
  slots(): Iterable<number>;
  /** A protected part is never a victim. Not saved. */
  protect(id: string, isProtected: boolean): void;
  setCapacity(bytes: number): string[];
  /** From 0, the default, to 1: how much more a newcomer must be worth. At 1 nothing is admitted. */
  setStrictness(strictness: number): void;
  /** Held parts, their sizes and the request rates, for `PlacementOptions.saved`. */
  save(): Uint8Array;
}

export interface PlacementOptions {
  policy: 'top-k-mfr' | 'top-k-lru';
  objective: 'bytes' | 'requests';
  capacityBytes: number;
  /** The bound on rates remembered for parts that are not held. */
  rateEntries: number;
  /** Whether a neighbouring group holds the part too, which makes a copy here worth less. */
  heldNearby?: (id: string) => boolean;
  /**
   * Whether this member is asked first for the part. Later winners see only what others declined,
   * so the two kinds of request are learnt apart. Called for parts not held. Default: always.
   */
  isFirstWinner?: (id: string) => boolean;
  /** Throws if unreadable, and a `NewerSnapshotError` if a later release wrote it. */
  saved?: Uint8Array;
}

/** The order in which a policy gives parts up, and its test for newcomers. Parts are table slots. */
export interface RankingPolicy {
  /** Called once the request is in the demand model. */
  noteRequest(slot: number): void;
  /** Called before the table changes the size. */
  noteSize(slot: number, size: number): void;
  forget(slot: number): void;
  /** What a byte of the part is worth. The lowest goes first. */
  worth(slot: number): number;
  /** `discount` scales the newcomer's worth. */
  outranks(slot: number, size: number, victimWorth: number, discount: number): boolean;
}
