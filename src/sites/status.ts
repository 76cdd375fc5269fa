import type { LinkStatus, SubscriptionStatus } from './calls.ts';
import type { KnownLink, Standing } from './gateway/known-link.ts';
import { monthOf, totalOf, usedIn } from './gateway/notes.ts';
import type { LinkReport } from './gateway/roster.ts';

const REASONS: Record<Exclude<Standing, 'standing' | 'dropped'>, string> = {
  invited: 'the invite has not been used yet',
  expired: 'the invite was not used in time',
  uncertified: "since the rekey, no admin's agent has been on to sign its new key",
  ended: 'the other site has unlinked',
};

function stateOf(
  link: KnownLink,
  report: LinkReport | undefined,
): Pick<LinkStatus, 'state' | 'reason'> {
  const { standing, entry, note } = link;
  if (standing === 'dropped') return { state: standing, reason: `it sent ${note.lastLie}` };
  if (standing !== 'standing') return { state: standing, reason: REASONS[standing] };
  if (!report?.isUp) {
    const waiting = entry.addresses.length > 0 ? 'connecting' : 'the other site has not dialled in';
    return { state: 'down', reason: report?.problem ?? waiting };
  }
  const ours = link.terms().closedFor;
  const closedFor = ours ?? report.theirs.closedFor;
  if (!closedFor) return { state: 'up' };
  const whose = ours ? "this site's" : "the other site's";
  const reason =
    closedFor === 'hours' ? `outside ${whose} hours` : `${whose} monthly quota is used up`;
  return { state: 'closed', reason };
}

export function statusOf(
  link: KnownLink,
  report: LinkReport | undefined,
  subscriptions: SubscriptionStatus[],
): LinkStatus {
  const { name, id, siteId, note } = link;
  const { addresses, bytesPerSecond, hours, monthlyBytes } = link.entry;
  return {
    name,
    ...stateOf(link, report),
    id,
    siteId,
    addresses,
    gateway: report?.name,
    ...(report?.isUp && { rttMs: report.rttMs, bytesPerSecond: report.bytesPerSecond }),
    savedBytes: totalOf(note, 'savedBytes'),
    takenBytes: totalOf(note, 'takenBytes'),
    givenBytes: totalOf(note, 'givenBytes'),
    monthBytes: usedIn(note, monthOf(new Date())),
    limits: { bytesPerSecond, hours, monthlyBytes },
    subscriptions,
  };
}
