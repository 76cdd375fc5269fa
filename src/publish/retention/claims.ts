import * as v from 'valibot';
import { sha256Schema } from '../../base/bytes/sha256.ts';
import { StateFile } from '../../base/files/state-file.ts';
import { count } from '../../base/formats/schemas.ts';
import type { Log } from '../../base/log.ts';

const claimSchema = v.object({
  space: v.string(),
  sha256: sha256Schema,
  clock: count,
  /** Only of a draft, so that a later run can fetch it. */
  length: v.optional(count),
});
const fileSchema = v.object({ claims: v.array(claimSchema) });

/** A manifest or list that stands until a command later than `clock` names something else. */
export type Claim = v.InferOutput<typeof claimSchema>;

/**
 * What this agent has undertaken to keep. It is apart from the log, so that a log which is lost, or
 * has fallen back to an older entry, proves nothing against a newer version.
 */
export class Claims {
  /** Replaced at every change. */
  all: readonly Claim[] = [];
  private readonly file: StateFile<v.InferOutput<typeof fileSchema>>;
  private isLoaded = false;
  private saved = this.all;

  constructor(path: string, log: Log) {
    this.file = new StateFile(path, fileSchema, log);
  }

  /** May be called again, in case the folder was away. */
  async load(): Promise<void> {
    const found = this.isLoaded ? undefined : await this.file.load();
    if (!found) return;
    this.isLoaded = true;
    const wasEmpty = this.all.length === 0;
    for (const claim of found.claims) this.add(claim);
    if (wasEmpty) this.saved = this.all;
  }

  in(space: string): Claim[] {
    return this.all.filter((claim) => claim.space === space);
  }

  add(claim: Claim): void {
    const known = this.in(claim.space).find(({ sha256 }) => sha256 === claim.sha256);
    if (known && known.clock >= claim.clock) return;
    this.all = [...this.all.filter((each) => each !== known), claim];
  }

  drop(space: string, isVoid: (claim: Claim) => boolean): void {
    const rest = this.all.filter((claim) => claim.space !== space || !isVoid(claim));
    if (rest.length < this.all.length) this.all = rest;
  }

  async save(): Promise<void> {
    if (this.all === this.saved) return;
    await this.load();
    const { all } = this;
    await this.file.save({ claims: [...all] });
    this.isLoaded = true;
    this.saved = all;
  }
}
