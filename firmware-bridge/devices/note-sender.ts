import { setTimeout as pause } from 'node:timers/promises';
import type { Group, Member } from '../../src/group/index.ts';
import { OTA_NOTE_RETRY_MS, OTA_NOTES_QUEUED } from '../limits.ts';

interface Batch<Note> {
  notes: Note[];
  tried: PromiseWithResolvers<void>;
}

/**
 * Takes notes to the other members, in order and with one call to each at a time: a call for each
 * device of a crowd would cost a TLS handshake each.
 */
export class NoteSender<Note> {
  /** By member, while a call to it is under way: what goes in the next. */
  private readonly queued = new Map<string, Batch<Note>>();
  private isStopped = false;

  constructor(
    private readonly group: Pick<Group, 'view'>,
    private readonly send: (member: Member, notes: Note[]) => Promise<void>,
  ) {}

  /** Resolves when each member has the note or has failed to take it. It is then tried again. */
  async post(note: Note): Promise<void> {
    const { members, self } = this.group.view();
    const others = members.filter(({ id }) => id !== self.id);
    await Promise.all(others.map(({ id }) => this.enqueue(id, note)));
  }

  stop(): void {
    this.isStopped = true;
  }

  private enqueue(id: string, note: Note): Promise<void> {
    const waiting = this.queued.get(id);
    const batch = waiting ?? this.startBatch(id);
    if (batch.notes.push(note) > OTA_NOTES_QUEUED) batch.notes.shift();
    if (!waiting) void this.drain(id, batch);
    return batch.tried.promise;
  }

  private startBatch(id: string): Batch<Note> {
    const batch = { notes: [], tried: Promise.withResolvers<void>() };
    this.queued.set(id, batch);
    return batch;
  }

  private async drain(id: string, first: Batch<Note>): Promise<void> {
    let batch = first;
    while (batch.notes.length > 0 && !this.isStopped) {
      const member = this.group.view().members.find((each) => each.id === id);
      if (!member) break;
      const { notes, tried } = batch;
      batch = this.startBatch(id);
      try {
        await this.send(member, notes).finally(tried.resolve);
      } catch {
        batch.notes = [...notes, ...batch.notes].slice(-OTA_NOTES_QUEUED);
        // Nobody should wait for a member that is failing.
        batch.tried.resolve();
        await pause(OTA_NOTE_RETRY_MS, undefined, { ref: false });
      }
    }
    batch.tried.resolve();
    this.queued.delete(id);
  }
}
