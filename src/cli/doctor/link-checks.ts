import { formatBytes } from '../../base/format.ts';
import { callAgent } from '../../control/index.ts';
import { type LinkStatus, SITE_LS_CALL } from '../../sites/index.ts';
import { type Finding, verdictsOf } from './finding.ts';

const { ok, skip, warn, fail } = verdictsOf('site');

export async function checkLinks(dataDir: string): Promise<Finding[]> {
  // An agent that is older than this command does not know the call.
  const links = await callAgent(dataDir, SITE_LS_CALL).catch(() => []);
  return links.flatMap((link) => [judgeLink(link), ...judgeSubscriptions(link)]);
}

function judgeLink(link: LinkStatus): Finding {
  const { name, state, reason, rttMs = 0, savedBytes, givenBytes } = link;
  const found = `${name}: ${reason}`;
  const unlink = `Run "mashcache site unlink ${name}".`;
  switch (state) {
    case 'up':
      return ok(
        `${name} is up, ${Math.round(rttMs)} ms away; ${formatBytes(savedBytes)} saved and ${formatBytes(givenBytes)} given`,
      );
    case 'invited':
      return skip(found);
    case 'closed':
      return reason?.includes('quota')
        ? warn(
            found,
            'Wait for the next month, or raise it there with "mashcache site set --quota".',
          )
        : skip(found);
    case 'down':
      return warn(
        `${name} is down: ${reason}`,
        link.addresses.length > 0
          ? `Check that its agent runs and that its port is forwarded. A new address goes in "mashcache site set ${name} --address".`
          : 'Check that an agent with sites.listen runs here and that its port is forwarded. "mashcache doctor" there says more.',
      );
    case 'dropped':
      return fail(
        `${name} is dropped: ${reason}`,
        `Tell its admin. "mashcache site set ${name} --resume" trusts it again.`,
      );
    case 'uncertified':
      return warn(found, 'Start an agent that has the admin key.');
    default:
      return warn(found, unlink);
  }
}

function judgeSubscriptions({ name: site, state, subscriptions }: LinkStatus): Finding[] {
  return subscriptions
    .filter(({ problem }) => problem && state === 'up')
    .map(({ collection, problem }) =>
      warn(
        `${collection} from ${site} is not kept up to date: ${problem}`,
        `The agent keeps trying. "mashcache site unsubscribe ${site} ${collection} --keep" ends that.`,
      ),
    );
}
