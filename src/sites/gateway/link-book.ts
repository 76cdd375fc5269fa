import { join } from 'node:path';
import * as v from 'valibot';
import { BackgroundTask } from '../../base/async/background-task.ts';
import { StateFile } from '../../base/files/state-file.ts';
import type { Context } from '../../context.ts';
import type { CommandOf, SharedLog } from '../../log/index.ts';
import { LINKS_MAX, NOTES_SAVE_MS } from '../limits.ts';
import {
  authorityOfSite,
  type Credentials,
  isCertificateOf,
  linkKeyOf,
} from '../link/certificate.ts';
import { KnownLink } from './known-link.ts';
import {
  addUse,
  type Counter,
  emptyNote,
  mergeNotes,
  monthOf,
  type Note,
  notesSchema,
  tallyOf,
} from './notes.ts';

export const linkKey = (id: string): string => `link:${id}`;

const factsOf = ({ tallies: _, ...facts }: Note): string => JSON.stringify(Object.values(facts));

/** The community's links, from the log and the notes. */
export class LinkBook {
  private readonly links = new Map<string, KnownLink>();
  private readonly file: StateFile<{ notes: Note[] }>;
  private readonly saving: BackgroundTask;
  private readonly listeners: (() => void)[] = [];
  /** Notes whose link the log does not have: it may be behind, or unreadable for now. */
  private readonly early = new Map<string, Note>();
  private isUnsaved = false;

  constructor(
    private readonly context: Context,
    private readonly log: Pick<SharedLog, 'commands' | 'folder' | 'onChange'>,
  ) {
    const schema = v.object({ notes: notesSchema });
    this.file = new StateFile(join(log.folder, 'links.cbor'), schema, context.log);
    this.saving = new BackgroundTask('saving what is known of links', context.log, () =>
      this.save(),
    );
  }

  async load(): Promise<void> {
    for (const note of (await this.file.load())?.notes ?? []) this.early.set(note.link, note);
    this.log.onChange(() => this.readLog());
    this.readLog();
  }

  all(): KnownLink[] {
    return [...this.links.values()];
  }

  get(id: string): KnownLink | undefined {
    return this.links.get(id);
  }

  /** Told of anything but a change of the counters. */
  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  notes(): Note[] {
    return this.all().map(({ note }) => note);
  }

  absorb(notes: Note[]): void {
    for (const note of notes) {
      const link = this.links.get(note.link);
      if (link) void this.amend(link, note);
      else if (this.early.size < LINKS_MAX) this.early.set(note.link, note);
    }
  }

  /** Resolves once anything new, other than counters, is on disk. */
  async amend(link: KnownLink, change: Partial<Note>): Promise<void> {
    const before = link.note;
    link.note = mergeNotes(before, { ...before, ...change });
    const isNews = factsOf(before) !== factsOf(link.note);
    if (isNews) this.readLog();
    if (link.introduced) return;
    const used = (note: Note): number => note.tallies.reduce((sum, t) => sum + t.usedBytes, 0);
    if (isNews) await this.save();
    else if (used(link.note) !== used(before)) this.saveLater();
  }

  /** Without a counter, the bytes count against the quota alone. */
  use(link: KnownLink, bytes: number, counter?: Counter): void {
    const tally = tallyOf(link.note, this.context.identity.id);
    if (counter) tally[counter] += bytes;
    if (counter !== 'savedBytes') addUse(tally, monthOf(new Date()), bytes);
    if (!link.introduced) this.saveLater();
  }

  async stop(): Promise<void> {
    this.saving.stop();
    await (this.isUnsaved ? this.save() : this.file.idle());
  }

  private saveLater(): void {
    if (!this.isUnsaved) this.saving.after(NOTES_SAVE_MS);
    this.isUnsaved = true;
  }

  private save(): Promise<void> {
    this.isUnsaved = false;
    const notes = [...this.notes(), ...this.early.values()].slice(0, 2 * LINKS_MAX);
    return this.file.trySave({ notes });
  }

  private readLog(): void {
    const entries = this.log.commands.ofType('link').map(({ command }) => command);
    for (const id of this.links.keys()) {
      if (!entries.some((entry) => entry.id === id)) this.links.delete(id);
    }
    const names = new Set<string>();
    // A name that an admin chose comes before one that a friend gave itself.
    for (const entry of entries.toSorted((a, b) => Number(!a.name) - Number(!b.name))) {
      const link = this.linkOf(entry);
      const wanted = entry.name ?? link.note.claim?.name ?? 'invite';
      const isPlain = !names.has(wanted.toLowerCase()) && (entry.name ?? link.note.claim);
      link.name = isPlain ? wanted : `${wanted}-${entry.id.slice(0, 4)}`;
      names.add(link.name.toLowerCase());
    }
    for (const listener of this.listeners) listener();
  }

  private linkOf(entry: CommandOf<'link'>): KnownLink {
    const note = this.early.get(entry.id) ?? emptyNote(entry.id);
    const link =
      this.links.get(entry.id) ?? new KnownLink(entry, note, this.credentialsOf(entry), '');
    if (link.entry !== entry) link.credentials = this.credentialsOf(entry);
    link.entry = entry;
    this.early.delete(entry.id);
    this.links.set(entry.id, link);
    return link;
  }

  private credentialsOf({ id, certificate }: CommandOf<'link'>): Credentials | undefined {
    const { keys } = this.context.identity;
    const privateKey = linkKeyOf(keys, id);
    if (!isCertificateOf(certificate, privateKey)) return undefined;
    return { link: id, certificate, privateKey, authority: authorityOfSite(keys) };
  }
}
