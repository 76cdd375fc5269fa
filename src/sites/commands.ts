import type { ControlCall } from '../control/index.ts';
import type { SharedLog } from '../log/index.ts';
import type { LinkAdmin } from './admin.ts';
import type * as calls from './calls.ts';
import type { ArgsOf, LinkStatus } from './calls.ts';
import type { Subscriptions } from './collections/subscriptions.ts';
import type { KnownLink } from './gateway/known-link.ts';
import type { LinkBook } from './gateway/link-book.ts';
import type { Roster } from './gateway/roster.ts';
import { statusOf } from './status.ts';

interface CommandParts {
  log: SharedLog;
  book: LinkBook;
  roster: Roster;
  admin: LinkAdmin;
  subscriptions: Subscriptions;
}

/** The answers to `mashcache site ...`. */
export function siteCommands({ log, book, roster, admin, subscriptions }: CommandParts) {
  const status = (link: KnownLink): LinkStatus =>
    statusOf(link, roster.reportOn(link.id), subscriptions.statusOf(link));
  const toWrite = async (verb: string, site: string): Promise<KnownLink> => {
    await log.prepareToWrite(verb);
    return admin.find(site);
  };
  return {
    list: (): LinkStatus[] =>
      book
        .all()
        .map(status)
        .sort((a, b) => (a.name < b.name ? -1 : 1)),
    invite: (args: ArgsOf<typeof calls.SITE_INVITE_CALL>) => admin.invite(args),
    link: async (args: ArgsOf<typeof calls.SITE_LINK_CALL>, { signal }: ControlCall) =>
      status(await admin.link(args, signal)),
    set: async (args: ArgsOf<typeof calls.SITE_SET_CALL>) => status(await admin.set(args)),
    async unlink({ site }: { site: string }) {
      const link = await toWrite('unlink a site', site);
      const kept = await subscriptions.endAll(link);
      const needsTelling = link.standing === 'standing' || link.standing === 'dropped';
      return { name: link.name, kept, isUnaware: !(await admin.unlink(link)) && needsTelling };
    },
    async collections({ site }: { site: string }) {
      const offers = await subscriptions.offersOf(admin.find(site));
      return offers.map(({ name, version }) => ({ name, version }));
    },
    subscribe: async (args: ArgsOf<typeof calls.SITE_SUBSCRIBE_CALL>, call: ControlCall) =>
      subscriptions.subscribe(await toWrite('subscribe', args.site), args, call),
    async unsubscribe({
      site,
      collection,
      keep = false,
    }: ArgsOf<typeof calls.SITE_UNSUBSCRIBE_CALL>) {
      const link = await toWrite('unsubscribe', site);
      return { name: await subscriptions.unsubscribe(link, collection, keep), isKept: keep };
    },
  };
}
