import type { GenericSchema, InferOutput } from 'valibot';
import type { Stoppable } from '../base/async/stoppable.ts';
import { messageOf } from '../base/errors.ts';
import type { Context } from '../context.ts';
import type { ControlCall, ControlMethod } from '../control/index.ts';
import * as calls from './calls.ts';
import type { SiteParts } from './parts.ts';
import type { Sites } from './start.ts';

/** All that an agent without links has of them: the rest is loaded when there is one, or a command. */
export async function watchSites(context: Context, parts: SiteParts): Promise<Stoppable> {
  const { control, config } = context;
  let loading: Promise<Sites> | undefined;
  let isStopped = false;
  const load = (isStarting = false): Promise<Sites> =>
    (loading ??= import('./start.ts').then(({ startSites }) =>
      startSites(context, parts, isStarting),
    ));
  const hasLinks = (): boolean => parts.log.commands.count('link') > 0;

  function handle<Args extends GenericSchema, Result>(
    method: ControlMethod<Args, Result>,
    pick: (sites: Sites) => (args: InferOutput<Args>, call: ControlCall) => Promise<Result>,
  ): void {
    control.handle(method, async (args, call) => pick(await load())(args, call));
  }
  control.handle(calls.SITE_LS_CALL, async () => (hasLinks() ? (await load()).list() : []));
  handle(calls.SITE_INVITE_CALL, (sites) => sites.invite);
  handle(calls.SITE_LINK_CALL, (sites) => sites.link);
  handle(calls.SITE_SET_CALL, (sites) => sites.set);
  handle(calls.SITE_UNLINK_CALL, (sites) => sites.unlink);
  handle(calls.SITE_COLLECTIONS_CALL, (sites) => sites.collections);
  handle(calls.SITE_SUBSCRIBE_CALL, (sites) => sites.subscribe);
  handle(calls.SITE_UNSUBSCRIBE_CALL, (sites) => sites.unsubscribe);

  parts.log.onChange(() => {
    if (loading || isStopped || !hasLinks()) return;
    load().catch((error: unknown) => context.log.warn(`cannot start links: ${messageOf(error)}`));
  });
  if (config.sites.listen || hasLinks()) await load(true);
  return {
    async stop() {
      isStopped = true;
      await (await loading?.catch(() => undefined))?.stop();
    },
  };
}
