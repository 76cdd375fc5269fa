import type { Stoppable } from '../base/async/stoppable.ts';
import type { Context } from '../context.ts';
import { authorityOf } from '../http/index.ts';
import { outwardAddresses } from '../identity/index.ts';
import { readUpstreams } from '../origin/index.ts';
import { LinkAdmin } from './admin.ts';
import { SharedCollections } from './collections/offer.ts';
import { answerSearches, searchFriends } from './collections/search.ts';
import { Subscriptions } from './collections/subscriptions.ts';
import { siteCommands } from './commands.ts';
import { Carrier } from './gateway/carrier.ts';
import { LinkBook } from './gateway/link-book.ts';
import { Roster } from './gateway/roster.ts';
import { shortcutsOf } from './gateway/shortcuts.ts';
import { Switchboard } from './gateway/switchboard.ts';
import { Detour } from './items/detour.ts';
import { Fetcher } from './items/fetcher.ts';
import { SiteShelf } from './items/shelf.ts';
import { REPORT_PERIOD_MS } from './limits.ts';
import { RunningOverlay } from './overlay/start.ts';
import type { SiteParts } from './parts.ts';

export type Sites = ReturnType<typeof siteCommands> & Stoppable;

/** `isStarting`: the links are older than this run of the agent, so another may carry them. */
export async function startSites(
  context: Context,
  parts: SiteParts,
  isStarting: boolean,
): Promise<Sites> {
  const { config } = context;
  const { log, peers, origin, collections, library, telemetry } = parts;
  const book = new LinkBook(context, log);
  await book.load();
  const carrier = new Carrier(context, book);
  if (config.sites.listen) await carrier.listener?.listen(config.sites.listen);
  const ownAddresses = (): string[] => addressesOf(context, carrier.listener?.port);

  const loginOrigins = [...readUpstreams(config.upstreams).values()]
    .filter(({ authorization }) => authorization)
    .map(({ url }) => url.origin);
  const graceMs = isStarting && log.hasMetOthers ? 1.5 * REPORT_PERIOD_MS : 0;
  const roster = new Roster(context, { ...parts, book, carrier, loginOrigins }, graceMs);
  const switchboard = new Switchboard(peers, roster, carrier);
  const links = { ...parts, book, carrier, roster, switchboard };

  const shelf = new SiteShelf(context, links);
  const detour = new Detour(context, links);
  origin.detourBy((request) => detour.fetch(request));

  const shared = new SharedCollections(context, log, collections);
  shared.offerTo(carrier);
  const subscriptions = new Subscriptions(context, links);
  answerSearches(carrier, shared, library);
  if (config.sites.search) {
    library.addProvider((request) => searchFriends({ ...links, subscriptions }, request));
  }

  const shortcuts = shortcutsOf(carrier, book, ownAddresses);
  const overlay = config.sites.relay
    ? new RunningOverlay(context, { ...links, shelf, shortcuts, shared, subscriptions })
    : undefined;
  shelf.offerTo(carrier, overlay);
  const fetcher = new Fetcher(context, carrier, overlay);
  fetcher.listen(peers);
  const admin = new LinkAdmin(context, { ...links, ownAddresses });
  const commands = siteCommands({ ...links, admin, subscriptions });
  // Anyone on the network may read this, so it has no addresses.
  telemetry.addState('sites', () =>
    commands.list().map(({ addresses: _, reason: __, subscriptions: ___, ...shown }) => shown),
  );

  return {
    ...commands,
    async stop() {
      admin.stop();
      roster.stop();
      fetcher.stop();
      carrier.stop();
      await overlay?.stop();
      await subscriptions.stop();
      await book.stop();
    },
  };
}

/** Where other sites could dial this agent, as far as it can tell from inside any NAT. */
function addressesOf({ config }: Context, port: number | undefined): string[] {
  const { host } = config.sites.listen ?? {};
  if (host === undefined || port === undefined) return [];
  const found = [...config.interface, ...outwardAddresses()];
  const hosts = ['0.0.0.0', '::'].includes(host) ? found : [host];
  return [...new Set(hosts.length > 0 ? hosts : ['127.0.0.1'])].map((each) =>
    authorityOf({ host: each, port }),
  );
}
