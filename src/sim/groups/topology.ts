import type { Random } from '../../base/random.ts';

/** Subnets joined by routed links. A datagram needs a TTL of one more than the links it crosses. */
export class Topology {
  /** Shortest-path trees, by their root. */
  private readonly trees = new Map<number, { hops: number[]; toward: number[] }>();
  private readonly adjacent: number[][];

  constructor(subnets: number, links: [number, number][]) {
    this.adjacent = Array.from({ length: subnets }, () => []);
    for (const [a, b] of links) {
      this.adjacent[a]?.push(b);
      this.adjacent[b]?.push(a);
    }
  }

  hops(from: number, to: number): number {
    return this.treeOf(from).hops[to] ?? Infinity;
  }

  /** The links that one multicast crosses to reach all of `receivers`. */
  multicastLinks(from: number, receivers: number[]): number {
    const { toward } = this.treeOf(from);
    const reached = new Set([from]);
    for (const receiver of receivers) {
      for (let at = receiver; !reached.has(at); at = toward[at] ?? from) reached.add(at);
    }
    return reached.size - 1;
  }

  private treeOf(root: number): { hops: number[]; toward: number[] } {
    const known = this.trees.get(root);
    if (known) return known;
    const tree = { hops: [] as number[], toward: [] as number[] };
    tree.hops[root] = 0;
    const queue = [root];
    for (const at of queue) {
      for (const next of this.adjacent[at] ?? []) {
        if (tree.hops[next] !== undefined) continue;
        tree.hops[next] = (tree.hops[at] ?? 0) + 1;
        tree.toward[next] = at;
        queue.push(next);
      }
    }
    this.trees.set(root, tree);
    return tree;
  }
}

const SUBNETS_PER_BUILDING = 4;

/** Subnets 0 to `subnets - 1` hang off their buildings, and the buildings off one core. */
export function campus(subnets: number): Topology {
  const buildings = Math.ceil(subnets / SUBNETS_PER_BUILDING);
  const core = subnets + buildings;
  const links = Array.from({ length: core }, (_, place): [number, number] => [
    place,
    place < subnets ? subnets + Math.floor(place / SUBNETS_PER_BUILDING) : core,
  ]);
  return new Topology(core + 1, links);
}

const EXTRA_LINKS_PER_NODE = 0.25;

/** Random points, each linked to the nearest earlier one, and some to the second nearest too. */
export function randomMesh(nodes: number, random: Random): Topology {
  const points = Array.from({ length: nodes }, () => ({ x: random(), y: random() }));
  const links = points.flatMap(({ x, y }, node) =>
    points
      .slice(0, node)
      .map((other, index) => ({ index, length: Math.hypot(other.x - x, other.y - y) }))
      .sort((a, b) => a.length - b.length)
      .slice(0, random() < EXTRA_LINKS_PER_NODE ? 2 : 1)
      .map(({ index }): [number, number] => [node, index]),
  );
  return new Topology(nodes, links);
}
