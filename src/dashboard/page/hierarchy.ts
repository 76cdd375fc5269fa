import type { MemberStatus } from '../../telemetry/state/status-types.ts';
import type { Device, Overview } from '../types.ts';
import { type Child, html, svg } from './dom.ts';
import { byName, percent, plural, strain } from './words.ts';

type Point = { x: number; y: number };

const WIDTH = 380;
/** Room around the orbit for a child and its name. */
const MARGIN = 42;
const OTHERS_HEIGHT = 84;
const OTHER_GROUPS_DRAWN = 5;
/** More children than this need a taller picture. */
const CHILDREN_FLAT = 6;
/** With more children than this, names would overlap and are left to tooltips. */
const CHILDREN_NAMED = 12;
const NAME_CHARS = 13;

export function hierarchy(overview: Overview): Child[] {
  const { devices, parentId, selfId, otherGroups } = overview;
  const parent = devices.find(({ id }) => id === parentId);
  const children = devices.filter((device) => device !== parent).sort(byName);
  const orbit = { x: 146, y: children.length > CHILDREN_FLAT ? 132 : 88 };
  const centre = { x: WIDTH / 2, y: orbit.y + MARGIN };
  const placeOf = (index: number): Point =>
    devices.length === 1 ? centre : around(centre, orbit, index, children.length);
  const radius = children.length <= CHILDREN_NAMED ? 20 : Math.max(4, 240 / children.length);
  const others = otherGroups.slice(0, OTHER_GROUPS_DRAWN);
  const height = 2 * centre.y + (others.length > 0 ? OTHERS_HEIGHT : 0);
  const summary = summarize(parent, children.length, otherGroups.length);
  const childNode = (child: Device, index: number): SVGElement => {
    const at = placeOf(index);
    const nameY = at.y < centre.y - 1 ? -radius - 8 : radius + 17;
    const named = children.length <= CHILDREN_NAMED;
    return node(child, at, radius, child.id === selfId ? 'self' : '', named ? nameY : undefined);
  };
  const picture = svg(
    'svg',
    { viewBox: `0 0 ${WIDTH} ${height}`, width: WIDTH * 1.1, role: 'img', 'aria-label': summary },
    svg('ellipse', { class: 'orbit', cx: centre.x, cy: centre.y, rx: orbit.x, ry: orbit.y }),
    ...others.map((members, index) =>
      otherGroup(members, { x: (WIDTH * (index + 0.5)) / others.length, y: height - 50 }, centre),
    ),
    ...children.map((_, index) => parent && line(centre, placeOf(index), 'link')),
    ...children.map(childNode),
    parent && node(parent, centre, 29, parent.id === selfId ? 'parent self' : 'parent', 46),
  );
  return [picture, html('p', 'muted', summary)];
}

function summarize(parent: Device | undefined, children: number, otherGroups: number): string {
  if (!parent) return 'Looking for a parent';
  if (children + otherGroups === 0) return 'Alone so far. To add a machine, run: mashcache invite';
  const own = `${parent.name} leads ${plural(children, 'child', 'children')}`;
  return otherGroups > 0 ? `${own} · ${plural(otherGroups, 'other group')}` : own;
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
  // Names in a fleet tend to differ at their ends.
  const half = (NAME_CHARS - 1) / 2;
  const shortened = name.length > NAME_CHARS ? `${name.slice(0, half)}…${name.slice(-half)}` : name;
  return svg('text', { class: 'name', y }, shortened);
}

/** A ring that fills with the device's load. */
function node(device: Device, at: Point, r: number, className: string, nameY?: number): SVGElement {
  const load = device.history.utilization.at(-1) ?? undefined;
  const named = nameY !== undefined;
  const filled = Math.min(100, (load ?? 0) * 100);
  return svg(
    'g',
    { class: `node ${className} ${strain(load)}`, transform: `translate(${at.x} ${at.y})` },
    svg('title', {}, `${device.name} at ${device.host}`),
    svg('circle', { class: 'disc', r }),
    filled >= 1 &&
      svg('circle', { class: 'ring', r, pathLength: 100, 'stroke-dasharray': `${filled} 100` }),
    named && svg('text', { class: 'load', y: 4 }, load === undefined ? '?' : percent(load)),
    named && label(device.name, nameY),
  );
}

function otherGroup([parent, ...children]: MemberStatus[], at: Point, ours: Point): SVGElement {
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
    line(origin, { x: ours.x - at.x, y: ours.y - at.y }, 'link far'),
    ...places.map((place) => line(origin, place, 'link')),
    ...places.map(({ x, y }) => svg('circle', { cx: x, cy: y, r: 4 })),
    svg('circle', { r: 8 }),
    label(parent?.name ?? '', 40),
  );
}
