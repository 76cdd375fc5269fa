import { formatBytes } from '../../base/format.ts';
import type { HotItem, Overview, SeenEvent } from '../types.ts';
import { type Child, html, meter, table } from './dom.ts';
import { ago, count, plural } from './words.ts';

export function hotItems({ hot, unlocked }: Overview): Child[] {
  if (hot.length === 0) return [html('p', 'empty', 'Nothing is in demand just now.')];
  const hottest = Math.max(1, ...hot.map((item) => item.requestsPerSecond));
  return [
    html('ol', 'rows', ...hot.map((item) => hotItem(item, hottest))),
    !unlocked &&
      html(
        'p',
        'muted hint',
        'To see URLs, open the link with a token that ',
        html('code', '', 'mashcache dashboard'),
        ' prints.',
      ),
  ];
}

function hotItem(hot: HotItem, hottest: number): HTMLElement {
  const { item, url, requestsPerSecond, bytesPerSecond, holders } = hot;
  return html(
    'li',
    '',
    html(
      'div',
      'heading',
      itemName(item, url),
      html('strong', '', `${count(requestsPerSecond)}/s`),
    ),
    meter(requestsPerSecond / hottest),
    html(
      'p',
      'holders muted',
      `${formatBytes(bytesPerSecond)}/s from ${plural(holders.length, 'copy', 'copies')}`,
      ...holders.map((holder) => html('span', 'tag', holder)),
    ),
  );
}

function itemName(id: string, url: string | undefined): HTMLElement {
  if (!url) return html('code', 'item', id.slice(0, 12));
  const [, folder, file] = /^(.*\/)?([^/]+\/?)$/.exec(url) ?? ['', '', url];
  return html('span', 'item', html('span', 'muted', folder), file);
}

export function events(overview: Overview): Child[] {
  if (overview.events.length === 0) return [html('p', 'empty', 'Nothing has happened yet.')];
  return [html('ol', 'rows', ...overview.events.map(event))];
}

function event({ type, agent, ageSeconds, reason, item, url }: SeenEvent): HTMLElement {
  const tag = html('span', 'tag', type);
  tag.dataset.type = type;
  return html(
    'li',
    '',
    html('div', 'event', tag, html('b', '', agent), html('span', 'muted', ago(ageSeconds))),
    html('p', '', reason),
    item !== undefined && itemName(item, url),
  );
}

export function microcontrollers(overview: Overview): Child[] {
  const rows = overview.microcontrollers.map(({ device, name, version, state, time }) => [
    device,
    name,
    version,
    state,
    time === undefined ? '' : new Date(time).toLocaleString(),
  ]);
  return [table(['Device', 'Firmware', 'Version', 'State', 'Last seen'], rows)];
}
