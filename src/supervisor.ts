import { isIPv4 } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { version } from '../package.json';
import { runAgent } from './agent.ts';
import type { Stoppable } from './base/async/stoppable.ts';
import { messageOf } from './base/errors.ts';
import type { Log } from './base/log.ts';
import { Doorway } from './base/net/doorway.ts';
import { describeConfig, fitDisk, type LoadedConfig } from './config/index.ts';
import type { Context } from './context.ts';
import { ABOUT_CALL, type About, CONFIG_CALL, EVENTS_CALL } from './control/index.ts';
import { clientUrl, endpointOf } from './http/index.ts';
import {
  describeLeftBehind,
  findLeftBehind,
  handleMembershipCalls,
  IDENTITY_CLONED,
  KEY_CHANGED,
  outwardAddresses,
  renewMachine,
} from './identity/index.ts';
import { logFor, openContext } from './open-context.ts';
import { readShared, Settings, watchSettings } from './settings/index.ts';

const ADD_A_MACHINE =
  'To add a machine: run "mashcache invite" here, and "mashcache join INVITE" there.';

export interface SupervisedAgent extends Stoppable {
  readonly url: string;
  /** Resolves after `stop`. Rejects if the agent could not come back on a new key. */
  readonly ended: Promise<void>;
}

interface Life extends Stoppable {
  url: string;
  log: Log;
  /** Resolves to what to log, when the agent must start afresh. */
  outdated: Promise<string>;
}

/** What stays the same from one life to the next. */
interface Lasting {
  settings: Settings;
  doorway: Doorway;
  isKeyFixed: boolean;
  write?: (line: string) => void;
  /** Clients keep their address across a restart, even if the port was left to the system. */
  port: number;
}

/** Runs an agent, and starts it afresh whenever its key, id or settings change: every part derives from them. */
export async function superviseAgent(
  loaded: LoadedConfig,
  { key, write }: { key?: string; write?: (line: string) => void },
): Promise<SupervisedAgent> {
  for (const warning of loaded.warnings) logFor(loaded.config, write).warn(warning);
  const doorway = new Doorway();
  const settings = new Settings(loaded);
  const lasting = { settings, doorway, isKeyFixed: key !== undefined, write, port: 0 };
  const beginSomehow = (given?: string): Promise<Life> =>
    begin(lasting, given).catch((error: unknown) => {
      if (settings.retreat(error)) return begin(lasting, given);
      throw error;
    });
  let life = await beginSomehow(key);

  const stopping = Promise.withResolvers<void>();
  let isStopping = false;
  const ended = (async (): Promise<void> => {
    for (;;) {
      const cause = await Promise.race([life.outdated, stopping.promise]);
      // Lets the call that changed the key send its answer.
      await nextTurn();
      doorway.isKeptOpen = !isStopping;
      await life.stop();
      if (isStopping) return;
      life.log.info(`${cause}; restarting with the cache kept.`);
      life = await beginSomehow();
    }
  })().finally(() => doorway.shut());
  ended.catch(() => undefined);
  return {
    get url() {
      return life.url;
    },
    ended,
    stop() {
      isStopping = true;
      stopping.resolve();
      return ended;
    },
  };
}

async function begin(lasting: Lasting, key?: string): Promise<Life> {
  const { settings, doorway, isKeyFixed, write } = lasting;
  const ready = Promise.withResolvers<void>();
  const outdated = Promise.withResolvers<string>();
  const own = settings.local.config;
  const opened = await openContext(own, { key, log: logFor(own, write), ready: ready.promise });
  try {
    const loaded = await settings.choose(
      await readShared(own.data_dir, opened.identity.keys.adminPublic),
    );
    loaded.config.listen.port ||= lasting.port;
    const log = logFor(loaded.config, write);
    const context = { ...opened, config: loaded.config, log, doorway };
    context.events.subscribe(({ type, reason }) => {
      if (type === KEY_CHANGED) outdated.resolve('The key has changed');
      if (type !== IDENTITY_CLONED) return;
      log.warn(`this machine is a clone: ${reason}`);
      renewMachine(loaded.config.data_dir).then(
        () => outdated.resolve('This machine has taken a new identity'),
        (error) => log.error(`cannot take a new identity: ${messageOf(error)}`),
      );
    });
    await fitDisk(loaded, { remember: true });
    const agent = await runAgent(context);
    const url = (): string => usableUrl(agent.url, loaded.config.interface);
    lasting.port = Number(new URL(agent.url).port || 80);
    await settings.started();
    const watch = watchSettings(context, settings, agent.parts);
    void watch.due.then((keys) => outdated.resolve(`Settings have changed (${keys.join(', ')})`));
    handleMembershipCalls(context, isKeyFixed);
    context.control.handle(CONFIG_CALL, () => describeConfig(settings.withSources(loaded)));
    context.control.handle(ABOUT_CALL, () => about(context, url()));
    context.control.handle(EVENTS_CALL, () => context.events.recent);
    ready.resolve();
    const { name, keys } = context.identity;
    log.info(`${name} is serving on ${url()} in community ${keys.community}`);
    void findLeftBehind(loaded.config.data_dir).then((found) => {
      for (const left of found) log.info(`Kept, but not served: ${describeLeftBehind(left)}`);
    });
    // Said at each start, and not only the first, which may have failed on a taken port.
    if (keys.adminPrivate) log.info(ADD_A_MACHINE);
    const stop = (): Promise<void> => watch.stop().then(agent.stop).finally(context.stop);
    return { url: url(), log, outdated: outdated.promise, stop };
  } catch (error) {
    await opened.stop();
    throw error;
  }
}

/** Nobody can connect to 0.0.0.0, so an address of this machine takes its place. */
function usableUrl(listening: string, chosen: string[]): string {
  const host = [...chosen, ...outwardAddresses()].find((address) => isIPv4(address));
  return clientUrl(endpointOf(new URL(listening)), host ?? '127.0.0.1');
}

function about({ identity: { name, token, keys } }: Context, url: string): About {
  return { version, name, url, token, community: keys.community, isAdmin: !!keys.adminPrivate };
}
