import * as v from 'valibot';
import { GROUP_MAX_CHILDREN } from '../limits.ts';
import { boolean, integer, list, section, setting } from '../values/values.ts';

function between(least: number, most: number) {
  const message = `must be from ${least} to ${most}`;
  return v.pipe(integer, v.minValue(least, message), v.maxValue(most, message));
}

export const group = section({
  max_children: setting(between(0, GROUP_MAX_CHILDREN), 11, 'Children that a parent takes at most'),
  peers: setting(list, [], 'Hosts to contact by unicast where multicast is dropped (--peer)'),
  may_lead: setting(boolean, true, 'Whether this agent may be a parent'),
  max_hops: setting(between(1, 255), 16, 'The largest TTL of a search; 1 stays on the subnet'),
  multicast: setting(boolean, true, 'Whether to look for other agents by multicast'),
  multicast_port: setting(between(1, 65_535), 3144, 'UDP port for multicast; the same everywhere'),
  searchable: setting(boolean, true, "Whether other agents' searches list this one's files"),
});
