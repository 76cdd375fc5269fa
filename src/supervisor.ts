import { isIPv4 } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { version } from '../package.json';
import { runAgent } from './agent.ts';
import { deferred } from './base/deadline.ts';
import { messageOf } from './base/errors.ts';
import type { Log } from './base/log.ts';
import type { Stoppable } from './base/stoppable.ts';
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
import { openContext, standardErrorLog } from './open-context.ts';

const ADD_A_MACHINE =
  'To add a machine: run "mashcache invite" here, and "mashcache join INVITE" there.';

export interface SupervisedAgent extends Stoppable {
  readonly url: string;
  /** Resolves after `stop`. Rejects if the agent could not come back on a new key. */
  readonly ended: Promise<void>;
}

interface Life extends Stoppable {
  url: string;
  /** Resolves to what to log, when the agent must start afresh. */
  outdated: Promise<string>;
}

/** Runs an agent, and starts it afresh whenever its key or id changes: every part derives from them. */
export async function superviseAgent(
  loaded: LoadedConfig,
  options: { key?: string; log?: Log },
): Promise<SupervisedAgent> {
  const log = options.log ?? standardErrorLog(loaded.config);
  for (const warning of loaded.warnings) log.warn(warning);
  const isKeyFixed = options.key !== undefined;
  let life = await begin(loaded, log, isKeyFixed, options.key);
  const { url } = life;
  // Clients keep their address across a restart, even if the port was left to the system.
  loaded.config.listen.port = Number(new URL(url).port || 80);

  const stopping = deferred();
  let isStopping = false;
  const ended = (async (): Promise<void> => {
    for (;;) {
      const cause = await Promise.race([life.outdated, stopping.promise]);
      // Lets the call that changed the key send its answer.
      await nextTurn();
      await life.stop();
      if (isStopping) return;
      log.info(`${cause}; restarting with the cache kept.`);
      life = await begin(loaded, log, isKeyFixed);
    }
  })();
  ended.catch(() => undefined);
  return {
    url,
    ended,
    stop() {
      isStopping = true;
      stopping.resolve();
      return ended;
    },
  };
}

async function begin(
  loaded: LoadedConfig,
  log: Log,
  isKeyFixed: boolean,
  key?: string,
): Promise<Life> {
  const ready = deferred();
  const outdated = deferred<string>();
  const context = await openContext(loaded.config, { key, log, ready: ready.promise });
  try {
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
    handleMembershipCalls(context, isKeyFixed);
    context.control.handle(CONFIG_CALL, () => describeConfig(loaded));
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
    const stop = (): Promise<void> => agent.stop().finally(context.stop);
    return { url: url(), outdated: outdated.promise, stop };
  } catch (error) {
    await context.stop();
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
