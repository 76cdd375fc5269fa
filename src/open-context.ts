import type { Stoppable } from './base/async/stoppable.ts';
import { Events } from './base/events.ts';
import { createLog, type Log } from './base/log.ts';
import type { Config } from './config/index.ts';
import type { Context } from './context.ts';
import { startControl } from './control/index.ts';
import { openIdentity, parseKey } from './identity/index.ts';

export interface ContextOptions {
  /** A key or an invite. Without one, the folder's own is used, or a new one made. */
  key?: string;
  log?: Log;
  /** Commands that arrive before this settles wait for it. */
  ready?: Promise<unknown>;
}

const toStandardError = (line: string): void => void process.stderr.write(`${line}\n`);

export const logFor = (config: Config, write = toStandardError): Log =>
  createLog(config.log_level, write);

/** Takes the data folder, and loads or makes the identity in it. */
export async function openContext(
  config: Config,
  options: ContextOptions = {},
): Promise<Context & Stoppable> {
  const given = options.key === undefined ? undefined : parseKey(options.key, 'MASHCACHE_KEY');
  const log = options.log ?? logFor(config);
  const control = await startControl(config.data_dir, options.ready);
  try {
    const identity = await openIdentity(config, given, log);
    return { config, identity, log, events: new Events(), control, stop: control.stop };
  } catch (error) {
    await control.stop();
    throw error;
  }
}
