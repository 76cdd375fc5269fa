import { isIPv4 } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { version } from '../package.json';
import { runAgent } from './agent.ts';
import { deferred } from './base/deadline.ts';
import type { Log } from './base/log.ts';
import type { Stoppable } from './base/stoppable.ts';
import { describeConfig, fitDisk, type LoadedConfig } from './config/index.ts';
import type { Context } from './context.ts';
import { ABOUT_CALL, type About, CONFIG_CALL, EVENTS_CALL } from './control/index.ts';
import { clientUrl, endpointOf } from './http/index.ts';
import { handleMembershipCalls, KEY_CHANGED, outwardAddresses } from './identity/index.ts';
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
  keyChanged: Promise<void>;
}

/** Runs an agent, and starts it afresh whenever its key changes: every part derives from the key. */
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
      await Promise.race([life.keyChanged, stopping.promise]);
      // Lets the call that changed the key send its answer.
      await nextTurn();
      await life.stop();
      if (isStopping) return;
      log.info('The key has changed; restarting with the cache kept.');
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
  const keyChanged = deferred();
  const context = await openContext(loaded.config, { key, log, ready: ready.promise });
  try {
    context.events.subscribe(({ type }) => type === KEY_CHANGED && keyChanged.resolve());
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
    // Said at each start, and not only the first, which may have failed on a taken port.
    if (keys.adminPrivate) log.info(ADD_A_MACHINE);
    const stop = (): Promise<void> => agent.stop().finally(context.stop);
    return { url: url(), keyChanged: keyChanged.promise, stop };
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
