import type { Events } from './base/events.ts';
import type { Log } from './base/log.ts';
import type { Config } from './config/schema.ts';
import type { Control } from './control/types.ts';
import type { Identity } from './identity/types.ts';

/** What every part of one agent shares. */
export interface Context {
  config: Config;
  identity: Identity;
  log: Log;
  events: Events;
  control: Control;
}

export interface Stoppable {
  stop(): Promise<void>;
}
