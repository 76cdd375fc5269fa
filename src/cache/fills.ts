import { deferred } from '../base/deadline.ts';
import { HttpError } from '../base/errors.ts';
import type { Outcome } from '../http/index.ts';
import { asJoined, type Part, SEGMENT_BYTES, type Store } from '../store/index.ts';
import { FILLS_MAX } from './limits.ts';
import type { RelayMemory, Spool } from './spool.ts';
import { Transfer } from './transfer.ts';

/** A part to take in; or word that the copy here is current; or nothing that can be shared. */
export type Obtained = Part | Revalidated | undefined;

type Revalidated = { revalidated: Outcome } & Pick<Part, 'ownHeaders'>;

type Result = { transfer: Transfer } | { sole: Part | undefined } | Revalidated;

/** The one attempt to get a part that everyone here who wants it waits for. */
export class Fill {
  /** Only a fill that is past asking its peers may be waited for by them. So nothing deadlocks. */
  stage: 'searching' | 'fetching' | 'flowing' = 'searching';
  /** Never rejects. */
  readonly done: Promise<void>;
  private readonly result: Promise<Result>;
  private turnedBack = deferred<undefined>();
  private transfer: Transfer | undefined;
  /** Its readers may finish, but nobody new should take what it brings. */
  discarded = false;
  private ownHeaders: Part['ownHeaders'];
  private cameFromOrigin = false;

  constructor(
    private readonly id: string,
    public url: string,
    private readonly fills: Fills,
    force: boolean,
    obtain: (fill: Fill) => Promise<Obtained>,
  ) {
    this.result = obtain(this).then((obtained) => this.takeIn(obtained, force));
    const finish = (): void => void fills.table.delete(id);
    this.done = this.result.then(() => this.transfer?.done).then(finish, finish);
  }

  /** For the request that started the fill. */
  async lead(): Promise<Part | undefined> {
    const result = await this.result;
    if ('sole' in result) return result.sole;
    const part = await this.open(result);
    return part && { ...part, ownHeaders: this.ownHeaders };
  }

  /** For any other. Undefined if what came cannot be shared. */
  async join(): Promise<Part | undefined> {
    const awaited = this.stage !== 'flowing';
    const result = await this.result;
    const part = 'sole' in result ? undefined : await this.open(result);
    return part && asJoined({ ...part, awaited: awaited && part.awaited });
  }

  /** For a peer: like `join`, but it never waits while this agent is asking others. */
  async peek(): Promise<Part | undefined> {
    if (this.stage === 'searching') return undefined;
    const settled = this.result.then(
      () => true,
      () => false,
    );
    return (await Promise.race([settled, this.turnedBack.promise])) ? this.join() : undefined;
  }

  /** Back to asking peers, so those that wait here must stop. */
  resumeSearch(): void {
    this.stage = 'searching';
    this.turnedBack.resolve(undefined);
    this.turnedBack = deferred();
  }

  discard(): void {
    this.discarded = true;
    this.transfer?.discard();
  }

  abort(): void {
    this.discarded = true;
    this.transfer?.abort();
  }

  private async open(result: Exclude<Result, { sole: unknown }>): Promise<Part | undefined> {
    if ('transfer' in result) {
      const part = result.transfer.open();
      return part && { ...part, awaited: this.cameFromOrigin };
    }
    const part = await this.fills.tiers.open(this.id);
    return part && { ...part, awaited: true, outcome: { ...result.revalidated, ...part.outcome } };
  }

  private async takeIn(obtained: Obtained, force: boolean): Promise<Result> {
    this.ownHeaders = obtained?.ownHeaders;
    if (obtained && 'revalidated' in obtained) return obtained;
    if (!obtained || obtained.passing) return { sole: obtained };
    const { tiers, relayMemory } = this.fills;
    const { length, outcome } = obtained;
    this.url = obtained.head.url;
    this.cameFromOrigin = obtained.awaited === true;
    tiers.ram.delete(this.id);
    const draft = await tiers.store.draft(this.id, length ?? 0, force);
    const whyNot = tiers.store.health.fault === undefined ? 'not-admitted' : 'disk-fault';
    const detail = outcome.forward && !draft ? whyNot : outcome.detail;
    const part = { ...obtained, outcome: { ...outcome, stored: draft !== undefined, detail } };
    const spool: Spool | undefined = draft ?? relayMemory.spool(length ?? SEGMENT_BYTES);
    if (!spool) return { sole: part };
    this.transfer = new Transfer(part, spool, (meta, bytes) =>
      tiers.remember(this.id, meta, bytes),
    );
    if (this.discarded) this.transfer.discard();
    this.stage = 'flowing';
    return { transfer: this.transfer };
  }
}

export class Fills {
  readonly table = new Map<string, Fill>();

  constructor(
    readonly tiers: Store,
    readonly relayMemory: RelayMemory,
  ) {}

  /** The caller must `lead` the fill. With `force`, placement keeps the part if it can fit. */
  start(id: string, url: string, force: boolean, obtain: (fill: Fill) => Promise<Obtained>): Fill {
    if (this.table.size >= FILLS_MAX) {
      throw new HttpError(503, `this agent already has ${FILLS_MAX} downloads under way`);
    }
    const fill = new Fill(id, url, this, force, obtain);
    this.table.set(id, fill);
    return fill;
  }

  /** Forgets a part, and any copy of it that is on its way in. */
  drop(id: string): void {
    const fill = this.table.get(id);
    fill?.discard();
    this.tiers.drop(id);
    // It may be too far into its commit to stop.
    void fill?.done.then(() => this.tiers.drop(id));
  }

  stop(): void {
    for (const fill of this.table.values()) fill.abort();
  }
}
