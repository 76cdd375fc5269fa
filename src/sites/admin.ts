import { type KeyObject, randomBytes } from 'node:crypto';
import * as v from 'valibot';
import { BackgroundTask } from '../base/async/background-task.ts';
import { inParallel } from '../base/async/parallel.ts';
import { sha256Hex } from '../base/bytes/sha256.ts';
import { UserError } from '../base/errors.ts';
import { nothing } from '../base/formats/schemas.ts';
import type { Context } from '../context.ts';
import type { Group } from '../group/index.ts';
import { COMMUNITY_FAN_OUT, type CommandOf, type SharedLog } from '../log/index.ts';
import type { Peers } from '../peer/index.ts';
import type { ArgsOf, SITE_INVITE_CALL, SITE_LINK_CALL, SITE_SET_CALL } from './calls.ts';
import type { Carrier } from './gateway/carrier.ts';
import type { KnownLink } from './gateway/known-link.ts';
import { type LinkBook, linkKey } from './gateway/link-book.ts';
import type { Roster } from './gateway/roster.ts';
import type { Switchboard } from './gateway/switchboard.ts';
import {
  INVITE_LIFETIME_MS,
  INVITE_MAX_ADDRESSES,
  LINK_UP_WAIT_MS,
  LINKS_MAX,
  MEMBER_DEADLINE_MS,
  REPORT_PERIOD_MS,
  SILENCE_MS,
} from './limits.ts';
import {
  authorityOfSite,
  checkCertificate,
  issueCertificate,
  linkKeyOf,
} from './link/certificate.ts';
import { formatInvite, parseInvite, readAddresses } from './link/invite.ts';
import { GOODBYE } from './link/wire.ts';
import { waitFor } from './wait-for.ts';

const ADDRESSES = { name: 'sites.addresses', args: nothing, value: v.array(v.string()) };

type Entry = CommandOf<'link'>;
type Limits = Pick<ArgsOf<typeof SITE_SET_CALL>, 'bytesPerSecond' | 'hours' | 'monthlyBytes'>;

interface AdminParts {
  log: SharedLog;
  group: Group;
  peers: Peers;
  book: LinkBook;
  carrier: Carrier;
  roster: Roster;
  switchboard: Switchboard;
  /** Where this agent can be dialled. */
  ownAddresses(): string[];
}

function limitsOf(given: Limits, before: Partial<Entry> = {}): Pick<Entry, keyof Limits> {
  const pick = <Key extends keyof Limits>(key: Key): Entry[Key] =>
    (given[key] === undefined ? before[key] : (given[key] ?? undefined)) as Entry[Key];
  return {
    bytesPerSecond: pick('bytesPerSecond') || undefined,
    hours: pick('hours'),
    monthlyBytes: pick('monthlyBytes'),
  };
}

/** What an admin does to links: all of it is signed entries of the log. */
export class LinkAdmin {
  private readonly upkeep: BackgroundTask;

  constructor(
    private readonly context: Context,
    private readonly parts: AdminParts,
  ) {
    parts.peers.handle(ADDRESSES, () => ({ value: parts.ownAddresses() }));
    this.upkeep = new BackgroundTask('signing for links', context.log, () => this.signWhatIsDue());
    const check = (): void => {
      // At random, so that several admins' agents seldom all write the same.
      if (this.due().length > 0) this.upkeep.after(Math.random() * REPORT_PERIOD_MS);
    };
    if (context.identity.keys.adminPrivate) parts.roster.onReport(check);
  }

  /** By its name, in any case, or by its id. */
  find(typed: string): KnownLink {
    const links = this.parts.book.all();
    const wanted = typed.trim().normalize('NFC').toLowerCase();
    const link = links.find(({ name, id }) => name.toLowerCase() === wanted || id === wanted);
    if (link) return link;
    const names = links.map(({ name }) => name).join(', ');
    throw new UserError(
      `no site is named ${typed}; ${names ? `there are: ${names}` : 'there are no links'}`,
    );
  }

  async invite(
    args: ArgsOf<typeof SITE_INVITE_CALL>,
  ): Promise<{ invite: string; addresses: string[] }> {
    const typed = readAddresses(args.addresses);
    await this.parts.log.prepareToWrite('invite a site');
    const listening = await this.listeningAddresses();
    if (listening.length === 0) {
      throw new UserError(
        'no agent here listens for other sites: run "mashcache config set sites.listen 0.0.0.0:3145" on one that they can reach, or let the other site invite this one',
      );
    }
    await this.makeRoom();
    this.checkName(args.name);
    const addresses = typed.length > 0 ? typed : listening.slice(0, INVITE_MAX_ADDRESSES);
    const [id, token] = [randomBytes(8).toString('hex'), randomBytes(16)];
    const invite = { tokenSha256: sha256Hex(token), expiresAt: Date.now() + INVITE_LIFETIME_MS };
    const certificate = this.certify(id, 1);
    await this.write({
      type: 'link',
      id,
      certificate,
      name: args.name,
      addresses: [],
      invite,
      ...limitsOf(args),
    });
    const authority = authorityOfSite(this.context.identity.keys);
    return { invite: formatInvite({ link: id, authority, token, addresses }), addresses };
  }

  async link(args: ArgsOf<typeof SITE_LINK_CALL>, signal: AbortSignal): Promise<KnownLink> {
    const { log, book, carrier, roster } = this.parts;
    const { keys } = this.context.identity;
    const invite = parseInvite(args.invite);
    const { link: id, authority } = invite;
    const addresses = args.addresses.length > 0 ? readAddresses(args.addresses) : invite.addresses;
    if (authority.equals(authorityOfSite(keys))) {
      throw new UserError("that is this community's own invite: give it to the other site", 2);
    }
    await log.prepareToWrite('link a site');
    const earlier = book.all().find((link) => link.id === id || link.authority?.equals(authority));
    if (earlier && (earlier.id !== id || earlier.name !== args.name)) {
      throw new UserError(
        `that site is linked already, as ${earlier.name}; "mashcache site unlink ${earlier.name}" ends that link`,
      );
    }
    if (!earlier) {
      await this.makeRoom();
      this.checkName(args.name);
      const certificate = this.certify(id, 1);
      const own = {
        link: id,
        certificate,
        privateKey: linkKeyOf(keys, id),
        authority: authorityOfSite(keys),
      };
      await carrier.greet({ ...invite, addresses }, own);
      await this.write({
        type: 'link',
        id,
        certificate,
        name: args.name,
        authority,
        addresses,
        ...limitsOf(args),
      });
    }
    if (await waitFor(() => roster.reportOn(id)?.isUp, LINK_UP_WAIT_MS, signal))
      return this.find(id);
    const { name = 'the gateway', problem = 'no answer' } = roster.reportOn(id) ?? {};
    throw new UserError(
      `the link is made, but ${name} cannot bring it up yet, and keeps trying: ${problem}`,
    );
  }

  async set(args: ArgsOf<typeof SITE_SET_CALL>): Promise<KnownLink> {
    const typed = readAddresses(args.addresses);
    await this.parts.log.prepareToWrite('change a link');
    const link = this.find(args.site);
    const { entry, note } = link;
    this.checkName(args.name, link);
    if (typed.length > 0 && entry.addresses.length === 0) {
      throw new UserError(`${link.name} dials this site, so its address is set there`, 2);
    }
    await this.write({
      ...entry,
      name: args.name ?? entry.name,
      addresses: typed.length > 0 ? typed : entry.addresses,
      forgiven: args.resume ? Math.max(note.lies, entry.forgiven ?? 0) : entry.forgiven,
      ...limitsOf(args, entry),
    });
    return link;
  }

  /** True if the friend could be told. */
  async unlink({ id }: KnownLink): Promise<boolean> {
    const told = this.parts.switchboard.ask(id, GOODBYE, {}, { deadlineMs: SILENCE_MS / 2 });
    const wasTold = await told.then(
      () => true,
      () => false,
    );
    await this.parts.log.append(linkKey(id), { type: 'remove' });
    return wasTold;
  }

  stop(): void {
    this.upkeep.stop();
  }

  /** Links whose key a rekey has changed, and those whose friend is known only from the notes. */
  private due(): KnownLink[] {
    return this.parts.book
      .all()
      .filter(
        ({ credentials, authority, entry }) => !credentials || (authority && !entry.authority),
      );
  }

  private async signWhatIsDue(): Promise<void> {
    await this.parts.log.prepareToWrite('sign for a link');
    for (let [link] = this.due(); link; [link] = this.due()) {
      const { id, entry, credentials, authority, name } = link;
      const serial =
        checkCertificate(entry.certificate, id, authorityOfSite(this.context.identity.keys)) ?? 0;
      const certificate = credentials ? entry.certificate : this.certify(id, serial + 1);
      await this.write({ ...entry, certificate, authority, name: authority ? name : entry.name });
      if (link.entry === entry) return;
    }
  }

  private certify(id: string, serial: number): Buffer {
    const { keys } = this.context.identity;
    return issueCertificate(id, linkKeyOf(keys, id), serial, keys.adminPrivate as KeyObject);
  }

  private async write(entry: Entry): Promise<void> {
    await this.parts.log.append(linkKey(entry.id), entry);
  }

  private checkName(name: string | undefined, own?: KnownLink): void {
    const isTaken = (link: KnownLink): boolean =>
      link !== own && link.name.toLowerCase() === name?.toLowerCase();
    if (this.parts.book.all().some(isTaken)) {
      throw new UserError(`a link is named ${name} already; choose another --name, or unlink it`);
    }
  }

  private async makeRoom(): Promise<void> {
    const { book, log } = this.parts;
    for (const { id, standing } of book.all()) {
      if (standing === 'expired') await log.append(linkKey(id), { type: 'remove' });
    }
    if (book.all().length >= LINKS_MAX) {
      throw new UserError(`there are ${LINKS_MAX} links and open invites already: unlink one`);
    }
  }

  /** In the order in which listeners become the gateway. */
  private async listeningAddresses(): Promise<string[]> {
    const { group, peers } = this.parts;
    const members = (await group.community()).flat().sort((a, b) => (a.id < b.id ? -1 : 1));
    const replies = await inParallel(members, COMMUNITY_FAN_OUT, (member) =>
      peers.call(member, ADDRESSES, {}, MEMBER_DEADLINE_MS).catch(() => undefined),
    );
    return [...new Set(replies.flatMap((reply) => reply?.value ?? []))];
  }
}
