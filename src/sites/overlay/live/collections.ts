import * as v from 'valibot';
import { shortHash } from '../../../base/bytes/sha256.ts';
import { listOf } from '../../../base/formats/schemas.ts';
import type { Peers } from '../../../peer/index.ts';
import type { Subscription } from '../../collections/intake.ts';
import type { SharedCollections } from '../../collections/offer.ts';
import type { Subscriptions } from '../../collections/subscriptions.ts';
import { isSamePublisher, type Publisher } from '../../collections/topics.ts';
import type { LinkBook } from '../../gateway/link-book.ts';
import type { Roster } from '../../gateway/roster.ts';
import { MEMBER_DEADLINE_MS } from '../../limits.ts';
import { VIEW_FRIENDS } from '../limits.ts';
import type { Carried, Spread } from '../spread/spread.ts';

const friendIds = listOf(v.string(), VIEW_FRIENDS);
/** An admin's agent takes collections in, and asks the gateway where from. */
const SOURCES = {
  name: 'sites.sources',
  args: v.object({ collection: v.string() }),
  value: v.object({ newer: friendIds, listensTo: friendIds }),
};

export interface CollectionParts {
  peers: Peers;
  book: LinkBook;
  roster: Roster;
  shared: SharedCollections;
  subscriptions: Subscriptions;
}

const idOf = ({ authority, name }: Publisher): string =>
  shortHash(`${authority.toString('hex')} ${name}`);

/** The collections that this site passes on. One that it keeps to itself is in no topology. */
export function carriedBy({ shared, subscriptions, book }: CollectionParts): Carried[] {
  return shared.list().map(({ publisher, version }) => {
    const { link } =
      subscriptions.all().find((each) => isSamePublisher(each.publisher, publisher)) ?? {};
    return { id: idOf(publisher), version, upstream: link && book.get(link)?.siteId };
  });
}

/** Has subscriptions pull along the topology. */
export function steerSubscriptions(parts: CollectionParts, spread: () => Spread | undefined): void {
  const { peers, book, roster, subscriptions } = parts;
  peers.handle(SOURCES, ({ collection }) => ({
    value: {
      newer: spread()?.sourcesOf(collection) ?? [],
      listensTo: spread()?.listensTo(collection) ?? [],
    },
  }));
  subscriptions.sourcesOf = async ({ publisher, link }: Subscription) => {
    const gateway = roster.links()[0]?.agent;
    const asked =
      gateway && peers.call(gateway, SOURCES, { collection: idOf(publisher) }, MEMBER_DEADLINE_MS);
    const { newer = [], listensTo = [] } = (await asked?.catch(() => undefined))?.value ?? {};
    return {
      links: newer.flatMap((friend) => book.all().filter(({ siteId }) => siteId === friend)),
      spareOwn: listensTo.length > 0 && !listensTo.includes(book.get(link)?.siteId ?? ''),
    };
  };
}
