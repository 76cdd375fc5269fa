import type { Events } from './base/events.ts';
import type { Log } from './base/log.ts';
import type { Doorway } from './base/net/doorway.ts';
import type { Config } from './config/index.ts';
import type { Control } from './control/index.ts';
import type { Identity } from './identity/index.ts';

/** What every part of one agent shares. */
export interface Context {
  config: Config;
  identity: Identity;
  log: Log;
  events: Events;
  control: Control;
  /** Keeps the clients' port open across a restart in place. */
  doorway?: Doorway;
}
