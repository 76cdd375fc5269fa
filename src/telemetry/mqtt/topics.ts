export type Named = { id: string; name: string };
export type TopicKind = 'load' | 'state' | 'availability' | 'event';

/** The NAME under which microcontrollers talk to agents. */
export const DEVICES_LEVEL = '_devices';

export function communityRoot(community: string): string {
  return `mashcache/${community}`;
}

/** An agent's NAME in topics. New Pis share one host name, so all but the first get a suffix. */
export function topicName(agent: Named, members: readonly Named[]): string {
  const taken =
    agent.name === DEVICES_LEVEL ||
    members.some((other) => other.name === agent.name && other.id < agent.id);
  return taken ? `${agent.name}-${agent.id.slice(0, 6)}` : agent.name;
}

export function matchesFilter(filter: string, topic: string): boolean {
  const wanted = filter.split('/');
  const levels = topic.split('/');
  for (const [index, level] of wanted.entries()) {
    if (level === '#') return true;
    if (index >= levels.length || (level !== '+' && level !== levels[index])) return false;
  }
  return wanted.length === levels.length;
}
