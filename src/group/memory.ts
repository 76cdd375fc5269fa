import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import * as v from 'valibot';
import { decodeCbor, encodeCbor } from '../base/cbor.ts';
import { writeDurably } from '../base/durable-file.ts';
import { messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';
import { GROUP_MAX_CHILDREN } from '../limits.ts';
import { addressOf } from './protocol/addresses.ts';
import type { Position } from './protocol/group-protocol.ts';
import type { Home } from './protocol/role.ts';

const VERSION = 1;
/** A burst of changes costs one write. */
const SAVE_DELAY_MS = 5000;

const mate = v.object({ id: v.string(), host: v.string(), port: v.number() });
const savedSchema = v.object({
  leader: v.string(),
  mates: v.pipe(v.array(mate), v.maxLength(GROUP_MAX_CHILDREN)),
});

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
  private readonly path: string;
  private isWritable = true;
  private saved: Buffer = Buffer.alloc(0);
  private pending: Buffer | undefined;
  private timer: NodeJS.Timeout | undefined;
  private writing = Promise.resolve();

  constructor(
    dataDir: string,
    private readonly log: Log,
  ) {
    this.path = join(dataDir, 'group.cbor');
  }

  async load(): Promise<Home | undefined> {
    try {
      const bytes = await readFile(this.path);
      const decoded = decodeCbor(bytes);
      if (v.parse(v.object({ version: v.number() }), decoded).version > VERSION) {
        this.isWritable = false;
        this.log.warn(`${this.path} is from a newer mashcache; it is left alone and not used`);
        return undefined;
      }
      const home = v.parse(savedSchema, decoded);
      this.saved = bytes;
      return { ...home, alive: [], isOld: true };
    } catch {
      // Missing or damaged: the agent looks for a group as a new one does.
      return undefined;
    }
  }

  note(home: Home | undefined): void {
    if (!home || !this.isWritable) return;
    this.pending = encodeCbor({ version: VERSION, leader: home.leader, mates: home.mates });
    if (!this.pending.equals(this.saved)) {
      this.timer ??= setTimeout(() => this.flush(), SAVE_DELAY_MS);
    }
  }

  /** A change of the last moments is most likely the whole site shutting down, and is not kept. */
  stop(): Promise<void> {
    clearTimeout(this.timer);
    return this.saved.length === 0 ? this.flush() : this.writing;
  }

  private flush(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    const { pending } = this;
    if (pending && !pending.equals(this.saved)) {
      this.saved = pending;
      this.writing = this.writing
        .then(() => writeDurably(this.path, pending))
        .catch((error) => this.log.debug(`cannot write ${this.path}: ${messageOf(error)}`));
    }
    return this.writing;
  }
}
