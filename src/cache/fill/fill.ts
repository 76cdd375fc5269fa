import type { Signal } from '../../base/async/cancellation.ts';
import { Cancellation } from '../../base/async/cancellation.ts';
import type { Outcome } from '../../http/index.ts';
import { asJoined, type Marked, type Part, SEGMENT_BYTES, type Store } from '../../store/index.ts';
import { UNWANTED_FILL_MS } from '../limits.ts';
import { gathered } from './gather.ts';
import type { RelayMemory } from './relay-memory.ts';
import { Transfer } from './transfer.ts';
/** A part to take in; or word that the copy here is current; or nothing that can be shared. */
export type Obtained = Part | Revalidated | undefined;
type Revalidated = { revalidated: Outcome } & Pick<Part, 'ownHeaders'>;
type Result = { whole: Part } | { transfer: Transfer } | { sole: Part | undefined } | Revalidated;

export interface FillPlan {
  id: string;
  /** A pin or a replica is kept if it can fit, whatever its rank. */
  purpose: 'request' | 'pin' | 'replica';
  /** What purges are held against, until the part's own head comes. A replica has none yet. */
  subject?: Marked;
}

export interface FillSurroundings {
  store: Store;
  relayMemory: RelayMemory;
  /** Nobody new may join the fill after this. */
  onClosed(fill: Fill): void;
}

/** The one attempt to get a part that everyone here who wants it waits for. */
export class Fill {
  /** Only a fill that is past asking its peers may be waited for by them. So nothing deadlocks. */
  stage: 'searching' | 'fetching' | 'flowing' = 'searching';
  readonly id: string;
  readonly purpose: FillPlan['purpose'];
  subject: Marked | undefined;
  /** Never rejects. */
  readonly done: Promise<void>;
  private readonly cancellation = new Cancellation();
  private readonly result: Promise<Result>;
  private turnedBack = Promise.withResolvers<undefined>();
  private transfer: Transfer | undefined;
  private waiters = 0;
  private isDiscarded = false;
  private ownHeaders: Part['ownHeaders'];
  private cameFromOrigin = false;

  constructor(
    { id, purpose, subject }: FillPlan,
    private readonly around: FillSurroundings,
    obtain: (fill: Fill) => Promise<Obtained>,
  ) {
    this.id = id;
    this.purpose = purpose;
    this.subject = subject;
    this.result = obtain(this).then((obtained) => this.takeIn(obtained));
    const finish = (): void => around.onClosed(this);
    this.done = this.result.then(() => this.transfer?.done).then(finish, finish);
  }

  /** Aborted once all who waited for the fill have gone. */
  get signal(): Signal {
    return this.cancellation.signal;
  }

  /** For the request that started the fill. */
  async lead(signal?: Signal): Promise<Part | undefined> {
    this.addWaiter(signal);
    const result = await this.result;
    if ('sole' in result) return result.sole;
    const part = await this.open(result);
    return part && { ...part, ownHeaders: this.ownHeaders };
  }

  /** For any other. Undefined if what came cannot be shared. */
  join(signal?: Signal): Promise<Part | undefined> {
    this.addWaiter(signal);
    return this.share(this.stage !== 'flowing');
  }

  /** For a peer: like `join`, but it never waits while this agent is asking others. */
  async peek(signal?: Signal): Promise<Part | undefined> {
    if (this.stage === 'searching') return undefined;
    this.addWaiter(signal);
    const settled = this.result.then(
      () => true,
      () => false,
    );
    const hasResult = await Promise.race([settled, this.turnedBack.promise]);
    return hasResult ? this.share(this.stage !== 'flowing') : undefined;
  }

  /** Back to asking peers, so those that wait here must stop. */
  resumeSearch(): void {
    this.stage = 'searching';
    this.turnedBack.resolve(undefined);
    this.turnedBack = Promise.withResolvers<undefined>();
  }

  /** Its readers may finish, but nothing is kept and nobody joins. */
  discard(): void {
    this.isDiscarded = true;
    this.transfer?.discard();
    this.around.onClosed(this);
  }

  cancel(): void {
    this.discard();
    this.cancellation.cancel();
    this.transfer?.abort();
  }

  /** A waiter with no signal stays to the end. */
  private addWaiter(signal: Signal | undefined): void {
    this.waiters++;
    if (!signal) return;
    const cancelIfUnwanted = (): void => void (this.waiters === 0 && this.cancel());
    let grace: NodeJS.Timeout | undefined;
    const leave = (): void => {
      this.waiters--;
      if (this.stage === 'flowing') grace = setTimeout(cancelIfUnwanted, UNWANTED_FILL_MS);
      else cancelIfUnwanted();
    };
    if (signal.aborted) leave();
    else signal.addEventListener('abort', leave);
    void this.done.then(() => {
      clearTimeout(grace);
      signal.removeEventListener('abort', leave);
    });
  }

  private async share(hasWaited: boolean): Promise<Part | undefined> {
    const result = await this.result;
    const part = 'sole' in result ? undefined : await this.open(result);
    return part && asJoined({ ...part, joinedFetch: hasWaited && part.joinedFetch });
  }

  private async open(result: Exclude<Result, { sole: unknown }>): Promise<Part | undefined> {
    if ('whole' in result) return result.whole;
    if ('transfer' in result) {
      const part = result.transfer.open();
      return part && { ...part, joinedFetch: this.cameFromOrigin };
    }
    const part = await this.around.store.open(this.id);
    return (
      part && { ...part, joinedFetch: true, outcome: { ...result.revalidated, ...part.outcome } }
    );
  }

  private async takeIn(obtained: Obtained): Promise<Result> {
    this.ownHeaders = obtained?.ownHeaders;
    if (obtained && 'revalidated' in obtained) return obtained;
    if (!obtained || obtained.uncacheable) return { sole: obtained };
    this.subject = obtained.head;
    const part = await gathered(obtained);
    return part.bytes ? this.keepWhole(part, part.bytes) : this.startTransfer(part);
  }

  private async keepWhole(part: Part, bytes: Buffer): Promise<Result> {
    const { head, segment, outcome, length, live, joinedFetch, from, read, close } = part;
    const force = this.purpose !== 'request';
    const stored =
      !this.isDiscarded && (await this.around.store.put(this.id, { head, segment, bytes }, force));
    const kept = this.outcomeWith(outcome, stored);
    return {
      whole: { head, segment, outcome: kept, length, bytes, live, joinedFetch, from, read, close },
    };
  }

  private async startTransfer(obtained: Part): Promise<Result> {
    const { store, relayMemory } = this.around;
    this.cameFromOrigin = obtained.joinedFetch === true;
    const force = this.purpose !== 'request';
    const draft = this.isDiscarded ? undefined : await store.draft(this.id, obtained, force);
    const part = { ...obtained, outcome: this.outcomeWith(obtained.outcome, draft !== undefined) };
    const spool = draft ?? relayMemory.spool(part.length ?? SEGMENT_BYTES);
    if (!spool) return { sole: part };
    this.transfer = new Transfer(part, spool, (meta, bytes) =>
      store.remember(this.id, meta, bytes),
    );
    if (this.signal.aborted) this.transfer.abort();
    else if (this.isDiscarded) this.transfer.discard();
    this.stage = 'flowing';
    return { transfer: this.transfer };
  }

  private outcomeWith(outcome: Outcome, stored: boolean): Outcome {
    const whyNot =
      this.around.store.disk.health.fault === undefined ? 'not-admitted' : 'disk-fault';
    return { ...outcome, stored, detail: outcome.forward && !stored ? whyNot : outcome.detail };
  }
}
