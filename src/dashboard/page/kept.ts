import { formatBytes } from '../../base/format.ts';
import type { Overview } from '../types.ts';
import { type Child, html, split, withCode } from './dom.ts';
import { count, plural } from './words.ts';

type Health = [amount: number | undefined, word: string, tone: string];

/** The health of pins and collections, by the parent's last check of its group. */
export function kept({ devices, parentId }: Overview): Child[] {
  const all = devices.flatMap(({ state }) => state?.collections ?? []);
  const { pins, published } = devices.find(({ id }) => id === parentId)?.state?.collections ?? {};
  const pinCount = Math.max(0, ...all.map((told) => told.pins?.total ?? 0));
  const collectionCount = Math.max(0, ...all.map((told) => told.published?.total ?? 0));
  if (pinCount + collectionCount === 0) {
    const hint = 'Keep files for good with `mashcache pin` or `mashcache publish`.';
    return [html('p', 'empty', ...withCode(hint))];
  }
  const bytesOf = (field: 'pinnedBytes' | 'publishedBytes'): number =>
    all.reduce((sum, told) => sum + told[field], 0);
  return [
    html(
      'ol',
      'rows',
      row('pin', pinCount, bytesOf('pinnedBytes'), 'mashcache pins', [
        [pins?.ready, 'ready', 'calm'],
        [pins?.incomplete, 'incomplete', 'busy'],
      ]),
      row('collection', collectionCount, bytesOf('publishedBytes'), 'mashcache collections', [
        [published?.healthy, 'healthy', 'calm'],
        [published?.degraded, 'degraded', 'busy'],
        [published?.unavailable, 'unavailable', 'overloaded'],
      ]),
    ),
  ];
}

function row(
  noun: string,
  total: number,
  bytes: number,
  command: string,
  healths: Health[],
): Child {
  if (total === 0) return undefined;
  const found = healths.flatMap(([amount, word, tone]) => (amount ? { amount, word, tone } : []));
  const unchecked = total - found.reduce((sum, { amount }) => sum + amount, 0);
  if (unchecked > 0) found.push({ amount: unchecked, word: 'not checked yet', tone: 'unchecked' });
  const keys = found.map(({ amount, word, tone }) =>
    html('span', `key toned ${tone}`, `${count(amount)} ${word}`),
  );
  return html(
    'li',
    '',
    html('div', 'heading', html('h3', '', plural(total, noun)), `${formatBytes(bytes)} on disk`),
    split(found.map(({ amount, tone }) => [`toned ${tone}`, amount / total])),
    html('p', 'health', ...keys),
    html('p', 'muted', ...withCode(`To see each, run \`${command}\`.`)),
  );
}
