import type { MemberStatus } from '../../telemetry/status-types.ts';
import type { Device, Overview } from '../types.ts';
import { type Child, html, svg } from './dom.ts';
import { percent, plural, strain } from './words.ts';

type Point = { x: number; y: number };

const WIDTH = 420;
const GROUP_HEIGHT = 268;
const OTHERS_HEIGHT = 84;
const CENTRE = { x: WIDTH / 2, y: 126 };
const ORBIT = { x: 160, y: 100 };
const OTHER_GROUPS_DRAWN = 5;
/** With more children than this, names would overlap and are left to tooltips. */
const CHILDREN_NAMED = 12;
const NAME_CHARS = 13;

export function hierarchy({ devices, parentId, selfId, otherGroups }: Overview): Child[] {
  const parent = devices.find(({ id }) => id === parentId);
  const children = devices.filter((device) => device !== parent);
  const placeOf = (index: number): Point =>
    !parent && children.length === 1 ? CENTRE : around(CENTRE, ORBIT, index, children.length);
  const named = children.length <= CHILDREN_NAMED;
  const radius = named ? 19 : Math.max(4, 200 / children.length);
  const others = otherGroups.slice(0, OTHER_GROUPS_DRAWN);
  const summary = [
    parent ? `${parent.name} leads ${plural(children.length, 'child', 'children')}` : 'Regrouping',
    ...(otherGroups.length > 0 ? [plural(otherGroups.length, 'other group')] : []),
  ].join(' · ');
  const picture = svg(
    'svg',
    {
      viewBox: `0 0 ${WIDTH} ${GROUP_HEIGHT + (others.length > 0 ? OTHERS_HEIGHT : 0)}`,
      role: 'img',
      'aria-label': summary,
    },
    svg('ellipse', { class: 'orbit', cx: CENTRE.x, cy: CENTRE.y, rx: ORBIT.x, ry: ORBIT.y }),
    ...others.map((members, index) =>
      otherGroup(members, { x: (WIDTH * (index + 0.5)) / others.length, y: GROUP_HEIGHT + 34 }),
    ),
    ...children.map((_, index) => parent && line(CENTRE, placeOf(index), 'link')),
    ...children.map((child, index) =>
      node(child, placeOf(index), radius, child.id === selfId ? 'self' : '', named),
    ),
    parent && node(parent, CENTRE, 28, parent.id === selfId ? 'parent self' : 'parent', true),
  );
  return [picture, html('p', 'muted', summary)];
}

/** Evenly spaced and symmetric, with a gap at the bottom for the parent's name. */
function around(centre: Point, radius: Point, index: number, total: number): Point {
  const angle = Math.PI / 2 + (2 * Math.PI * (index + 0.5)) / total;
  return { x: centre.x + radius.x * Math.cos(angle), y: centre.y + radius.y * Math.sin(angle) };
}

function line(from: Point, to: Point, className: string): SVGElement {
  return svg('line', { class: className, x1: from.x, y1: from.y, x2: to.x, y2: to.y });
}

function label(name: string, y: number): SVGElement {
  const shortened = name.length > NAME_CHARS ? `${name.slice(0, NAME_CHARS - 1)}…` : name;
  return svg('text', { class: 'name', y }, shortened);
}

/** A ring that fills with the device's load. */
function node(device: Device, at: Point, r: number, className: string, named: boolean): SVGElement {
  const load = device.history.utilization.at(-1) ?? undefined;
  const filled = Math.min(100, (load ?? 0) * 100);
  return svg(
    'g',
    { class: `node ${className} ${strain(load)}`, transform: `translate(${at.x} ${at.y})` },
    svg('title', {}, `${device.name} at ${device.host}`),
    svg('circle', { class: 'disc', r }),
    filled >= 1 &&
      svg('circle', { class: 'ring', r, pathLength: 100, 'stroke-dasharray': `${filled} 100` }),
    named && svg('text', { class: 'load', y: 4 }, load === undefined ? '?' : percent(load)),
    named && label(device.name, r + 16),
  );
}

function otherGroup([parent, ...children]: MemberStatus[], at: Point): SVGElement {
  const origin = { x: 0, y: 0 };
  const places = children.map((_, index) =>
    around(origin, { x: 30, y: 20 }, index, children.length),
  );
  return svg(
    'g',
    { class: 'other', transform: `translate(${at.x} ${at.y})` },
    svg(
      'title',
      {},
      `${parent?.name} leads ${children.map(({ name }) => name).join(', ') || 'nobody'}`,
    ),
    line(origin, { x: CENTRE.x - at.x, y: CENTRE.y - at.y }, 'link far'),
    ...places.map((place) => line(origin, place, 'link')),
    ...places.map(({ x, y }) => svg('circle', { cx: x, cy: y, r: 4 })),
    svg('circle', { r: 8 }),
    label(parent?.name ?? '', 40),
  );
}
