import * as v from 'valibot';
import { StateFile } from '../../base/files/state-file.ts';
import type { Log } from '../../base/log.ts';
import { type Contact, contactOf, contactSchema } from '../../peer/index.ts';
import { LOG_CATCH_UP_WIDTH } from '../limits.ts';

const fileSchema = v.object({ contacts: v.array(contactSchema) });

/** A few agents' addresses, on disk, so that a restart can catch up before it has a group. */
export class KnownPeers {
  contacts: Contact[] = [];
  saved: Promise<void> = Promise.resolve();
  private readonly file: StateFile<v.InferOutput<typeof fileSchema>>;

  constructor(path: string, log: Log) {
    this.file = new StateFile(path, fileSchema, log);
  }

  async load(): Promise<void> {
    this.contacts = (await this.file.load())?.contacts ?? [];
  }

  /** Writes only when there is a new address, and once the list is full, only to replace a lost one. */
  note(partners: readonly Contact[]): void {
    const isAmong = (list: readonly Contact[], { id, host, port }: Contact): boolean =>
      list.some((other) => other.id === id && other.host === host && other.port === port);
    const present = this.contacts.filter((known) => isAmong(partners, known));
    const met = partners.filter((partner) => !isAmong(present, partner));
    if (met.length === 0 || present.length >= LOG_CATCH_UP_WIDTH) return;
    const absent = this.contacts.filter(({ id }) => !partners.some((other) => other.id === id));
    const contacts = [...present, ...met.map(contactOf), ...absent].slice(0, LOG_CATCH_UP_WIDTH);
    this.contacts = contacts;
    this.saved = this.saved.then(() => this.file.save({ contacts })).catch(() => undefined);
  }
}
