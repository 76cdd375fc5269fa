import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import * as v from 'valibot';
import { within } from '../../src/base/async/deadline.ts';
import { messageOf } from '../../src/base/errors.ts';
import { StateFile } from '../../src/base/files/state-file.ts';
import { listOf, nothing } from '../../src/base/formats/schemas.ts';
import type { Context } from '../../src/context.ts';
import { controlMethod } from '../../src/control/index.ts';
import {
  DEVICE_TEXT_CHARS,
  DEVICES_LISTED,
  OTA_ANSWERS,
  OTA_NOTE_DEADLINE_MS,
  OTA_NOTE_WAIT_MS,
  OTA_SAVE_AFTER_MS,
  OTA_STARTS,
} from '../limits.ts';
import { Starts } from '../ota/starts.ts';
import type { FirmwareParts } from '../types.ts';
import { NoteSender } from './note-sender.ts';

const text = v.pipe(
  v.string(),
  v.transform((whole) => whole.slice(0, DEVICE_TEXT_CHARS)),
);
const startSchema = v.object({ client: text, file: text, sha256: text });
const reportSchema = v.object({
  device: text,
  /** Absent over MQTT. */
  address: v.optional(text),
  name: text,
  version: text,
  sha256: text,
  /** `started`, `sent` or `current`; a later release may add others. */
  state: text,
});
const rowSchema = v.object({ ...reportSchema.entries, agent: text, time: text });
const answerSchema = v.object({ mark: v.optional(text), sha256: text });
const noteSchema = v.object({
  start: v.optional(startSchema),
  sighting: v.optional(reportSchema),
});
const savedSchema = v.object({
  devices: listOf(rowSchema, DEVICES_LISTED),
  starts: listOf(v.object({ ...startSchema.entries, ageMs: v.number() }), OTA_STARTS),
  answers: listOf(v.tuple([text, answerSchema]), OTA_ANSWERS),
});

export const NOTES = {
  name: 'firmware.notes',
  args: v.object({ agent: text, notes: v.array(noteSchema) }),
  value: nothing,
};

export type DeviceReport = v.InferOutput<typeof reportSchema>;
/** One device and one file: the last that was seen of the two. */
export type DeviceRow = v.InferOutput<typeof rowSchema>;
type LastAnswer = v.InferOutput<typeof answerSchema>;
type Note = v.InferOutput<typeof noteSchema>;
type JournalParts = Pick<FirmwareParts, 'group' | 'peers' | 'telemetry'>;

export const DEVICES_CALL = controlMethod<DeviceRow[]>()('devices', v.unknown());

/** What is remembered of devices. Members tell each other, so each knows of the whole group's. */
export class Journal {
  readonly starts = new Starts();
  private readonly rows = new LRUCache<string, DeviceRow>({ max: DEVICES_LISTED });
  /** What origins told this agent. It is never sent to a peer, nor taken from one. */
  private readonly answers = new LRUCache<string, LastAnswer>({ max: OTA_ANSWERS });
  private readonly file: StateFile<v.InferOutput<typeof savedSchema>>;
  private readonly sender: NoteSender<Note>;
  private timer: NodeJS.Timeout | undefined;
  private saving: Promise<void> = Promise.resolve();
  private isStopped = false;

  private constructor(
    private readonly context: Context,
    { group, peers }: JournalParts,
  ) {
    const path = join(context.config.data_dir, 'firmware', 'devices.cbor');
    this.file = new StateFile(path, savedSchema, context.log);
    const agent = context.identity.name;
    this.sender = new NoteSender(group, async (member, notes) => {
      (await peers.call(member, NOTES, { agent, notes }, OTA_NOTE_DEADLINE_MS)).body?.close();
    });
  }

  static async open(context: Context, parts: JournalParts): Promise<Journal> {
    const journal = new Journal(context, parts);
    await journal.load();
    parts.peers.handle(NOTES, ({ agent, notes }) => {
      for (const note of notes) journal.take(agent, note);
      return { value: {} };
    });
    parts.telemetry.addPrivateState('microcontrollers', () => journal.devices());
    context.control.handle(DEVICES_CALL, () => journal.devices());
    return journal;
  }

  /** The most recent first. */
  devices(): DeviceRow[] {
    return [...this.rows.values()];
  }

  answerTo(question: string): LastAnswer | undefined {
    return this.answers.get(question);
  }

  setAnswer(question: string, answer: LastAnswer | undefined): void {
    const before = this.answers.get(question);
    this.answers.set(question, answer);
    if (before?.sha256 !== answer?.sha256 || before?.mark !== answer?.mark) this.saveSoon();
  }

  /** Notes something here and at every member. It waits only briefly for them, and never fails. */
  async tell(news: Note): Promise<void> {
    const note = v.parse(noteSchema, news);
    this.take(this.context.identity.name, note);
    await within(OTA_NOTE_WAIT_MS, this.sender.post(note));
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    this.sender.stop();
    if (this.timer) this.save();
    await this.saving;
  }

  private take(agent: string, { start, sighting }: Note): void {
    if (sighting) this.list(sighting, agent);
    if (!start) return;
    this.starts.note(start, performance.now());
    this.saveSoon();
  }

  private list(sighting: DeviceReport, agent: string): void {
    const key = rowKey(sighting);
    const before = this.rows.peek(key);
    const isRoutine = sighting.state === 'current' && before?.sha256 === sighting.sha256;
    // Devices poll. Neither the card nor the time of their update should feel that.
    if (isRoutine && before.state === 'current') return;
    const time = isRoutine ? before.time : new Date().toISOString();
    this.rows.set(key, { ...sighting, agent, time });
    this.saveSoon();
  }

  private async load(): Promise<void> {
    const { devices = [], starts = [], answers = [] } = (await this.file.load()) ?? {};
    for (const row of devices.toReversed()) this.rows.set(rowKey(row), row);
    for (const start of starts) this.starts.note(start, performance.now() - start.ageMs);
    for (const [question, answer] of answers.toReversed()) this.answers.set(question, answer);
  }

  private saveSoon(): void {
    if (!this.isStopped) this.timer ??= setTimeout(() => this.save(), OTA_SAVE_AFTER_MS);
  }

  private save(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    const write = (): Promise<void> =>
      this.file.save({
        devices: this.devices(),
        starts: this.starts.list(performance.now()),
        answers: [...this.answers.entries()],
      });
    this.saving = this.saving.then(write).catch((error: unknown) => {
      this.context.log.debug(`the device list is unsaved: ${messageOf(error)}`);
    });
  }
}

function rowKey({ device, name }: DeviceReport): string {
  return `${device}\n${name}`;
}
