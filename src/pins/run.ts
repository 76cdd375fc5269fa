import { inParallel } from '../base/async/parallel.ts';
import { messageOf } from '../base/errors.ts';
import {
  COMMUNITY_FAN_OUT,
  type DocumentRef,
  HOLDER_ASK_DEADLINE_MS,
  HOLDER_WORK_DEADLINE_MS,
} from '../log/index.ts';
import { type Assignment, type Keeper, planPin } from './assignment.ts';
import { PIN_PARALLEL_FETCHES } from './limits.ts';
import {
  type KeepStatus,
  keepMethod,
  pinSurveyMethod,
  type RunStatus,
  releaseMethod,
} from './methods.ts';
import type { PinParts } from './parts.ts';
import { decodePinList, type PinEntry, pinWith } from './targets/pin-list.ts';

const REPORTED_FAILURES = 10;

/** Asks the members of this agent's group what they keep of a list, and how much room they have. */
export async function surveyKeepers(
  { group, peers }: PinParts,
  key: string,
  document: DocumentRef,
): Promise<Keeper[]> {
  const keepers: Keeper[] = [];
  await inParallel(group.view().members, COMMUNITY_FAN_OUT, async (member) => {
    const reply = await peers
      .call(member, pinSurveyMethod, { key, document }, HOLDER_ASK_DEADLINE_MS)
      .catch(() => undefined);
    if (reply) keepers.push({ ...member, ...reply.value });
  });
  return keepers;
}

/** One pass over a pin, after which one member of the group keeps each of its targets. */
export class PinRun {
  readonly status: RunStatus = {
    finished: false,
    bytes: 0,
    kept: 0,
    shortfallBytes: 0,
    failures: [],
  };
  readonly done: Promise<void>;

  /** `refresh` fetches again what has changed at the origin. */
  constructor(
    private readonly parts: PinParts,
    readonly pin: PinEntry,
    private readonly refresh: boolean,
  ) {
    this.done = this.run()
      .catch((error: unknown) => this.fail(pin.command.name, messageOf(error)))
      .finally(() => {
        this.status.finished = true;
      });
  }

  private async run(): Promise<void> {
    const { parts } = this;
    const { key, command } = this.pin;
    const { document } = command;
    const targets = await parts.documents.get(key, document, decodePinList);
    const keepers = await surveyKeepers(parts, key, document);
    const { assignments } = planPin(targets, keepers);
    // The keeper enforces the rate, so one fetch at a time keeps the whole group within it.
    await inParallel(assignments, command.bytesPerSecond ? 1 : PIN_PARALLEL_FETCHES, (each) => {
      return this.ensure(each);
    });
    for (const keeper of keepers) {
      const spare = assignments.filter(({ holders }) => holders.indexOf(keeper) > 0);
      if (spare.length === 0) continue;
      const args = { key, document, indexes: spare.map(({ index }) => index) };
      await parts.peers
        .call(keeper, releaseMethod, args, HOLDER_ASK_DEADLINE_MS)
        .catch(() => undefined);
    }
  }

  private async ensure({ target, index, holders, candidates }: Assignment): Promise<void> {
    const heldBytes = holders[0]?.kept[index] ?? undefined;
    if (heldBytes !== undefined && !(this.refresh && !target.digest)) return this.count(heldBytes);
    let missingBytes = Number.POSITIVE_INFINITY;
    let reason = 'no member answered';
    for (const keeper of candidates) {
      this.parts.signal.throwIfAborted();
      pinWith(this.parts.log, this.pin.key, this.pin.command.document);
      const outcome = await this.askToKeep(keeper, index).catch(() => undefined);
      if (outcome?.state === 'kept') return this.count(outcome.bytes);
      if (outcome?.state === 'failed') {
        reason = outcome.reason ?? 'it failed';
        if (!outcome.isOwnFault) return this.fail(target.url, reason);
      }
      if (outcome?.state === 'full') missingBytes = Math.min(missingBytes, outcome.bytes);
    }
    const isFull = Number.isFinite(missingBytes);
    if (isFull) this.status.shortfallBytes += missingBytes;
    this.fail(target.url, isFull ? 'no member has room within pins.quota' : reason);
  }

  private async askToKeep(keeper: Keeper, index: number): Promise<KeepStatus> {
    const { peers, signal } = this.parts;
    const args = { key: this.pin.key, document: this.pin.command.document, index };
    let countedBytes = 0;
    try {
      for (;;) {
        signal.throwIfAborted();
        const { value } = await peers.call(keeper, keepMethod, args, HOLDER_WORK_DEADLINE_MS);
        if (value.state !== 'working') return value;
        this.status.bytes += value.bytes - countedBytes;
        countedBytes = value.bytes;
      }
    } finally {
      this.status.bytes -= countedBytes;
    }
  }

  private count(bytes: number): void {
    this.status.kept++;
    this.status.bytes += bytes;
  }

  private fail(url: string, reason: string): void {
    if (this.status.failures.length < REPORTED_FAILURES) this.status.failures.push({ url, reason });
  }
}
