export type Named = { id: string; name: string };
export const TOPIC_KINDS = ['load', 'state', 'availability', 'event'] as const;
export type TopicKind = (typeof TOPIC_KINDS)[number];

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

export function hasWildcard(filter: string): boolean {
  return /[#+]/.test(filter);
}

export function isTopic(topic: string): boolean {
  return /^[^#+\0]+$/.test(topic);
}

/** A wildcard takes a whole level, and `#` only the last. */
export function isFilter(filter: string): boolean {
  const isLevel = (level: string, index: number, all: string[]): boolean =>
    level === '' || level === '+' || isTopic(level) || (level === '#' && index === all.length - 1);
  return filter !== '' && filter.split('/').every(isLevel);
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
