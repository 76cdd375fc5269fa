export type Edge = [string, string];

/**
 * A cheap graph that stays connected when any one agent is lost, as in flood-d. Like Kruskal's
 * spanning tree it takes edges cheapest first, but it skips one only if no single loss can part its
 * ends. Later edges can make earlier ones needless, and of those the slow ones go again.
 */
export function planTopology(
  ids: readonly string[],
  cost: (a: string, b: string) => number,
): Edge[] {
  const candidates = ids
    .flatMap((a, index) => ids.slice(index + 1).map((b, gap) => ({ a, b, gap, cost: cost(a, b) })))
    // Among equal costs, near neighbours in the list form a chain and spare one agent a star.
    .sort((one, other) => one.cost - other.cost || one.gap - other.gap);
  const edges: Edge[] = [];
  let blocks: Set<string>[] = [];
  for (const { a, b } of candidates) {
    if (blocks.some((block) => block.has(a) && block.has(b))) continue;
    edges.push([a, b]);
    blocks = blocksOf(edges);
  }
  const median = edges[edges.length >> 1];
  const slow = edges.filter((edge) => median && cost(...edge) > 2 * cost(...median));
  return slow.reduceRight((kept, edge) => {
    const others = kept.filter((each) => each !== edge);
    return blocksOf(others)[0]?.size === ids.length ? others : kept;
  }, edges);
}

export function neighboursIn(edges: readonly Edge[], id: string): string[] {
  return edges.flatMap(([a, b]) => (a === id ? [b] : b === id ? [a] : []));
}

/** The largest sets of agents that no single loss divides, by Hopcroft and Tarjan's search. */
function blocksOf(edges: readonly Edge[]): Set<string>[] {
  const neighbours = new Map<string, string[]>();
  for (const [a, b] of edges) {
    neighbours.set(a, [...(neighbours.get(a) ?? []), b]);
    neighbours.set(b, [...(neighbours.get(b) ?? []), a]);
  }
  const blocks: Set<string>[] = [];
  const depths = new Map<string, number>();
  const open: string[] = [];
  /** Returns the least depth that an edge from this agent, or from one below it, leads to. */
  const visit = (id: string, depth: number): number => {
    depths.set(id, depth);
    open.push(id);
    let least = depth;
    for (const next of neighbours.get(id) ?? []) {
      const [known, below] = [depths.get(next), open.length];
      const reach = known ?? visit(next, depth + 1);
      if (known === undefined && reach >= depth) blocks.push(new Set([id, ...open.splice(below)]));
      least = Math.min(least, reach);
    }
    return least;
  };
  for (const id of neighbours.keys()) if (!depths.has(id)) visit(id, 0);
  return blocks;
}
