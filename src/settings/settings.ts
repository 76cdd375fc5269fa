import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../base/errors.ts';
import { type Config, changedKeys, type LoadedConfig, withCommunity } from '../config/index.ts';
import { checkConfig } from './check.ts';
import {
  type Ignored,
  type Resolved,
  resolveSettings,
  type Shared,
  sweepFiles,
} from './resolve.ts';

/** What an agent is to run with. It outlives the agent's restarts in place. */
export class Settings {
  /** What the agent was last asked to start with. Its parts get a copy, which they may adjust. */
  private chosen: Resolved;
  /** The last that it did start with, in the community of `folder`. */
  private proven: { loaded: LoadedConfig; folder: string } | undefined;
  private failed: { config: Config; reason: string; fallback: LoadedConfig } | undefined;
  private shared: Shared = { folder: '', values: new Map() };

  constructor(public local: LoadedConfig) {
    this.chosen = { loaded: local, ignored: [] };
  }

  get ignored(): Ignored[] {
    return this.chosen.ignored;
  }

  private get loaded(): LoadedConfig {
    return this.chosen.loaded;
  }

  /** The running config, with the sources as they are now: they may change with no restart. */
  withSources(running: LoadedConfig): LoadedConfig {
    const chosen = new Map(this.loaded.chosen);
    const fitted = running.chosen.get('disk');
    if (fitted && running.config.disk !== this.loaded.config.disk) chosen.set('disk', fitted);
    return { ...running, chosen };
  }

  /** Reads the file again. If that throws, nothing has changed. */
  async reload(): Promise<void> {
    const local = this.local.reload();
    // The folder is this agent's identity, so only a new process may take another.
    local.config.data_dir = this.local.config.data_dir;
    await checkConfig(local.config);
    this.local = local;
  }

  /** For a start. */
  async choose(shared: Shared): Promise<LoadedConfig> {
    if (shared.folder !== this.shared.folder) this.failed = undefined;
    this.shared = shared;
    this.chosen = await this.resolve(shared);
    const { loaded } = this.chosen;
    return { ...loaded, config: structuredClone(loaded.config), chosen: new Map(loaded.chosen) };
  }

  async started(): Promise<void> {
    this.proven = { loaded: this.loaded, folder: this.shared.folder };
    if (this.ignored.length === 0) await sweepFiles(this.shared);
  }

  /** After a start has failed: whether there is something else to try. */
  retreat(error: unknown): boolean {
    const { proven, loaded } = this;
    const fallback =
      proven?.folder === this.shared.folder ? proven.loaded : withCommunity(this.local, []);
    if (isDeepStrictEqual(fallback.config, loaded.config)) return false;
    this.failed = { config: loaded.config, reason: messageOf(error), fallback };
    return true;
  }

  /** The keys that need a restart. If there are none, the sources are brought up to date. */
  async review(shared: Shared): Promise<string[]> {
    const wanted = await this.resolve(shared);
    const changed = changedKeys(this.loaded.config, wanted.loaded.config);
    if (changed.length === 0) this.chosen = wanted;
    return changed;
  }

  private async resolve(shared: Shared): Promise<Resolved> {
    const wanted = await resolveSettings(this.local, shared);
    const { failed } = this;
    if (!failed || !isDeepStrictEqual(failed.config, wanted.loaded.config)) {
      this.failed = undefined;
      return wanted;
    }
    const { config, fallback, reason } = failed;
    const left = changedKeys(fallback.config, config).map((key) => ({ key, reason }));
    return { loaded: fallback, ignored: [...wanted.ignored, ...left] };
  }
}
