import { type FSWatcher, watch } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import * as v from 'valibot';
import { BackgroundTask } from '../../base/async/background-task.ts';
import { onSchedule } from '../../base/async/cron.ts';
import { within } from '../../base/async/deadline.ts';
import { messageOf, UserError } from '../../base/errors.ts';
import { StateFile } from '../../base/files/state-file.ts';
import type { Context } from '../../context.ts';
import {
  LIST_RETRY_MAX_MS,
  LIST_RETRY_MS,
  LIST_SETTLE_MS,
  LIST_WAIT_MS,
  LIST_WAIT_WITH_COPY_MS,
} from '../limits.ts';
import { serviceNameOf } from './format.ts';
import { KnownHosts, type Service } from './hosts.ts';
import { type ListSource, listSourceOf, readList } from './source.ts';

const savedSchema = v.object({
  place: v.string(),
  services: v.array(v.object({ name: v.string(), names: v.array(v.string()) })),
});

/** Keeps the last good list: in use, up to date, and on disk for a start without the uplink. */
export class ListKeeper {
  /** Undefined until a list has been read. */
  hosts: KnownHosts | undefined;
  /** Why the last reading failed. */
  fault: string | undefined;
  private readonly source: ListSource;
  private readonly saved: StateFile<v.InferOutput<typeof savedSchema>>;
  private readonly reading: BackgroundTask;
  private readonly firstReading = Promise.withResolvers<void>();
  private services: Service[] | undefined;
  private warned = '';
  private retryMs = LIST_RETRY_MS;
  private isStarted = false;
  private watcher: FSWatcher | undefined;
  private endSchedule: (() => void) | undefined;

  constructor(
    private readonly context: Context,
    typed: string,
  ) {
    const { config, log } = context;
    this.source = listSourceOf(context, typed);
    this.saved = new StateFile(join(config.data_dir, 'cdn-domains.cbor'), savedSchema, log);
    this.reading = new BackgroundTask('reading cdn.domains', log, () => this.read());
  }

  /** Throws a UserError for what waiting would not mend: a wrong folder, or an unknown service. */
  async start(): Promise<void> {
    const { config, log } = this.context;
    const { place, isFolder } = this.source;
    const copy = await this.saved.load();
    if (copy?.place === place) this.use(copy.services);
    this.reading.after(0);
    await within(this.hosts ? LIST_WAIT_WITH_COPY_MS : LIST_WAIT_MS, this.firstReading.promise);
    if (!this.hosts && isFolder && this.fault) throw new UserError(this.fault, 2);
    const unknown = this.unknownService();
    if (unknown) throw new UserError(unknown, 2);
    this.isStarted = true;
    this.warnOfFault();
    if (config.cdn.refresh === 'off') return;
    const refresh = async (): Promise<void> => this.reading.after(0);
    this.endSchedule = onSchedule(config.cdn.refresh, refresh, () => undefined);
    try {
      if (isFolder) this.watcher = watch(place, () => this.reading.after(LIST_SETTLE_MS));
      this.watcher?.on('error', () => this.watcher?.close());
    } catch (error) {
      log.debug(`cannot watch ${place}, so only cdn.refresh applies: ${messageOf(error)}`);
    }
  }

  async stop(): Promise<void> {
    this.isStarted = false;
    this.reading.stop();
    this.endSchedule?.();
    this.watcher?.close();
    await Promise.all([this.source.stop(), this.saved.idle()]);
  }

  private async read(): Promise<void> {
    const { place } = this.source;
    try {
      const { services, warnings } = await readList(this.source);
      const more = warnings.length > 1 ? `, as are ${warnings.length - 1} more lines` : '';
      this.warnOnce(warnings[0] ? `cdn.domains: ${warnings[0]}; it is left out${more}` : '');
      this.fault = undefined;
      this.retryMs = LIST_RETRY_MS;
      if (isDeepStrictEqual(services, this.services)) return;
      this.use(services);
      await this.saved.trySave({ place, services });
    } catch (error) {
      this.fault = `cdn.domains at ${place}: ${messageOf(error)}`;
      this.warnOfFault();
      this.reading.after(this.retryMs);
      this.retryMs = Math.min(2 * this.retryMs, LIST_RETRY_MAX_MS);
    } finally {
      this.firstReading.resolve();
    }
  }

  private use(services: Service[]): void {
    const chosen = this.context.config.cdn.services.map(serviceNameOf);
    this.services = services;
    this.hosts = new KnownHosts(
      services.filter(({ name }) => chosen.length === 0 || chosen.includes(name)),
    );
    const unknown = this.isStarted && this.unknownService();
    if (unknown) this.context.log.warn(unknown);
  }

  private unknownService(): string | undefined {
    const listed = this.services?.map(({ name }) => name);
    const { services: chosen } = this.context.config.cdn;
    const unknown = listed && chosen.find((name) => !listed.includes(serviceNameOf(name)));
    return unknown && `cdn.services: the list has no "${unknown}"; it has ${listed?.join(', ')}`;
  }

  private warnOfFault(): void {
    const meanwhile = this.hosts ? 'using the last good list' : 'serving nothing until it is read';
    if (this.fault && this.isStarted) this.warnOnce(`${this.fault}; ${meanwhile}`);
  }

  private warnOnce(warning: string): void {
    if (warning && warning !== this.warned) this.context.log.warn(warning);
    this.warned = warning;
  }
}
