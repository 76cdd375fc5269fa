import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { sha256Hex } from '../../base/bytes/sha256.ts';
import { rawPublicOf } from '../../identity/index.ts';
import type { CommandOf } from '../../log/index.ts';
import { HANDSHAKE_MS, SHORTCUT_INVITE_MS, SHORTCUTS_MAX } from '../limits.ts';
import { type Credentials, issueCertificate } from '../link/certificate.ts';
import { formatInvite, parseInvite } from '../link/invite.ts';
import type { Shortcuts } from '../types.ts';
import { waitFor } from '../wait-for.ts';
import type { Carrier } from './carrier.ts';
import { KnownLink } from './known-link.ts';
import type { LinkBook } from './link-book.ts';
import { emptyNote } from './notes.ts';

/** With no admin to sign for it, a shortcut's key signs for itself, and its invite vouches for it. */
function ownCredentials(link: string): Credentials {
  const { privateKey } = generateKeyPairSync('ed25519');
  const certificate = issueCertificate(link, privateKey, 1, privateKey);
  return { link, certificate, privateKey, authority: rawPublicOf(privateKey) };
}

/** No admin has chosen a shortcut's limits, so it gets the tightest that one has set for a link. */
function strictestLimits(book: LinkBook): Partial<CommandOf<'link'>> {
  const entries = book.all().map(({ entry }) => entry);
  const least = (field: 'bytesPerSecond' | 'monthlyBytes'): number | undefined =>
    entries.flatMap((entry) => entry[field] ?? []).sort((a, b) => a - b)[0];
  const hours = entries.find((entry) => entry.hours)?.hours;
  return { bytesPerSecond: least('bytesPerSecond'), monthlyBytes: least('monthlyBytes'), hours };
}

/** `addresses` are those at which this agent can be dialled. */
export function shortcutsOf(
  carrier: Carrier,
  book: LinkBook,
  addresses: () => string[],
): Shortcuts {
  const { shortcuts } = carrier;

  function drop(siteId: string): void {
    for (const link of shortcuts.values()) {
      const isSpent = link.standing === 'expired' || link.standing === 'ended';
      // One that lied stays, so that the same site gets no other.
      if (isSpent || (link.siteId === siteId && link.standing !== 'dropped'))
        shortcuts.delete(link.id);
    }
    carrier.review();
  }

  function hasRoomFor(siteId: string): boolean {
    drop(siteId);
    return shortcuts.size < SHORTCUTS_MAX && !carrier.isLinkedTo(siteId);
  }

  function add(
    credentials: Credentials,
    fields: Pick<CommandOf<'link'>, 'addresses' | 'authority' | 'invite'>,
    introduced: NonNullable<KnownLink['introduced']>,
  ): void {
    const { link: id, certificate } = credentials;
    const entry = { type: 'link', id, certificate, ...strictestLimits(book), ...fields } as const;
    const name = `shortcut-${introduced.siteId.slice(0, 6)}`;
    const link = new KnownLink(entry, emptyNote(id), credentials, name);
    link.introduced = introduced;
    shortcuts.set(id, link);
    carrier.review();
  }

  return {
    drop,
    invite(siteId) {
      if (addresses().length === 0 || !hasRoomFor(siteId)) return undefined;
      const credentials = ownCredentials(randomBytes(8).toString('hex'));
      const token = randomBytes(16);
      const invite = { tokenSha256: sha256Hex(token), expiresAt: Date.now() + SHORTCUT_INVITE_MS };
      add(credentials, { addresses: [], invite }, { siteId });
      return formatInvite({ ...credentials, token, addresses: addresses() });
    },
    async accept(siteId, text, mayDial) {
      const invite = parseInvite(text);
      if (carrier.known(invite.link) || !hasRoomFor(siteId))
        throw new Error('no room for the shortcut');
      const credentials = ownCredentials(invite.link);
      await carrier.greet(invite, credentials, mayDial);
      add(
        credentials,
        { addresses: invite.addresses, authority: invite.authority },
        { siteId, mayDial },
      );
      if (await waitFor(() => carrier.list().some(({ id }) => id === siteId), HANDSHAKE_MS)) return;
      drop(siteId);
      throw new Error('the shortcut did not come up');
    },
  };
}
