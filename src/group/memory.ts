import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import * as v from 'valibot';
import { StateFile } from '../base/files/state-file.ts';
import type { Log } from '../base/log.ts';
import { GROUP_MAX_CHILDREN } from '../config/index.ts';
import { contactSchema } from '../peer/index.ts';
import { addressOf } from './protocol/addresses.ts';
import type { Position } from './protocol/group-protocol.ts';
import type { Home } from './protocol/roles/role.ts';

const FORMAT = { field: 'version', version: 1 };
/** A burst of changes costs one write. */
const SAVE_DELAY_MS = 5000;

const savedSchema = v.object({
  leader: v.string(),
  mates: v.pipe(v.array(contactSchema), v.maxLength(GROUP_MAX_CHILDREN)),
});

type Saved = v.InferOutput<typeof savedSchema>;

/** What an agent needs to find its group again. Undefined while it has none, or is alone. */
export function homeOf({ parentId, members }: Position, ownId: string): Home | undefined {
  const mates = members
    .filter(({ id }) => id !== ownId)
    .sort((a, b) => Number(b.id === parentId) - Number(a.id === parentId) || (a.id < b.id ? -1 : 1))
    .map((member) => ({ id: member.id, ...addressOf(member) }));
  return parentId && mates.length > 0
    ? { leader: parentId, mates, alive: [], isOld: true }
    : undefined;
}

/** The agent's last group, on disk: after a power cut the same groups form, and items stay put. */
export class GroupMemory {
  private readonly file: StateFile<Saved>;
  private saved: Saved | undefined;
  private pending: Saved | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(dataDir: string, log: Log) {
    this.file = new StateFile(join(dataDir, 'group.cbor'), savedSchema, log, FORMAT);
  }

  async load(): Promise<Home | undefined> {
    this.saved = await this.file.load();
    return this.saved && { ...this.saved, alive: [], isOld: true };
  }

  note(home: Home | undefined): void {
    if (!home) return;
    this.pending = { leader: home.leader, mates: home.mates };
    if (!isDeepStrictEqual(this.pending, this.saved)) {
      this.timer ??= setTimeout(() => this.flush(), SAVE_DELAY_MS);
    }
  }

  /** A change of the last moments is most likely the whole site shutting down, and is not kept. */
  stop(): Promise<void> {
    clearTimeout(this.timer);
    if (!this.saved) this.flush();
    return this.file.idle();
  }

  private flush(): void {
    this.timer = undefined;
    if (!this.pending || isDeepStrictEqual(this.pending, this.saved)) return;
    this.saved = this.pending;
    void this.file.trySave(this.saved);
  }
}
