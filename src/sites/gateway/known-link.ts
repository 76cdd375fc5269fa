import { parseHours } from '../../config/index.ts';
import { isWithinHours } from '../../group/index.ts';
import type { CommandOf } from '../../log/index.ts';
import { type Credentials, siteIdOf } from '../link/certificate.ts';
import type { Terms } from '../link/wire.ts';
import { monthOf, type Note, usedIn } from './notes.ts';

/** Only a `standing` link is carried. `uncertified`: no admin has signed its key since a rekey. */
export type Standing = 'invited' | 'expired' | 'uncertified' | 'dropped' | 'ended' | 'standing';

/** One link as every member knows it: what its admin signed, and what has been learned since. */
export class KnownLink {
  /** Set for a shortcut, whose certificates prove no site's id. */
  introduced: { siteId: string; mayDial?: (ip: string) => boolean } | undefined;

  constructor(
    public entry: CommandOf<'link'>,
    public note: Note,
    public credentials: Credentials | undefined,
    /** Unique in the community. */
    public name: string,
  ) {}

  get id(): string {
    return this.entry.id;
  }

  /** The friend's public admin key. */
  get authority(): Buffer | undefined {
    return this.entry.authority ?? this.note.claim?.authority;
  }

  get siteId(): string | undefined {
    return this.introduced?.siteId ?? (this.authority && siteIdOf(this.authority));
  }

  get standing(): Standing {
    const { entry, note } = this;
    if (note.hasEnded) return 'ended';
    if (note.lies > (entry.forgiven ?? 0)) return 'dropped';
    if (!this.authority && Date.now() > (entry.invite?.expiresAt ?? 0)) return 'expired';
    if (!this.credentials) return 'uncertified';
    return this.authority ? 'standing' : 'invited';
  }

  terms(date = new Date()): Terms {
    const { hours, monthlyBytes, bytesPerSecond } = this.entry;
    const span = hours === undefined ? undefined : parseHours(hours);
    if (span && !isWithinHours(span, date)) return { closedFor: 'hours', bytesPerSecond };
    const isSpent = monthlyBytes !== undefined && usedIn(this.note, monthOf(date)) >= monthlyBytes;
    return { closedFor: isSpent ? 'quota' : undefined, bytesPerSecond };
  }
}
