export type Edge = [string, string];

/**
 * A cheap graph that stays connected when any one agent is lost. As in flood-d it starts from the
 * minimum spanning tree. Giving each agent a second edge would still leave cut vertices, so for
 * each agent in turn it adds the cheapest edges that connect the others without it. Later edges
 * can make earlier ones needless, and those go again, the dearest first.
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
  for (const lost of [undefined, ...ids]) {
    const islands = new Islands(ids.filter((id) => id !== lost));
    for (const [a, b] of edges) islands.join(a, b);
    for (const { a, b } of candidates) {
      if (islands.count <= 1) break;
      if (islands.join(a, b)) edges.push([a, b]);
    }
  }
  return edges
    .toSorted((one, other) => cost(...other) - cost(...one))
    .reduce((kept, edge) => {
      const others = kept.filter((each) => each !== edge);
      return survivesAnyLoss(ids, others) ? others : kept;
    }, edges);
}

/** Tarjan's search for a cut vertex. */
function survivesAnyLoss(ids: readonly string[], edges: readonly Edge[]): boolean {
  const neighbours = new Map(ids.map((id): [string, string[]] => [id, []]));
  for (const [a, b] of edges) {
    neighbours.get(a)?.push(b);
    neighbours.get(b)?.push(a);
  }
  const depths = new Map<string, number>();
  let isCut = false;
  /** The least depth that an edge from this agent, or from one below it, leads to. */
  const visit = (id: string, depth: number): number => {
    depths.set(id, depth);
    let least = depth;
    for (const next of neighbours.get(id) ?? []) {
      const known = depths.get(next);
      const isFirstStep = depths.size === 1;
      const reach = known ?? visit(next, depth + 1);
      if (known === undefined && reach >= depth && !isFirstStep) isCut = true;
      least = Math.min(least, reach);
    }
    return least;
  };
  visit(ids[0] ?? '', 0);
  return !isCut && depths.size === ids.length;
}

export function neighboursIn(edges: readonly Edge[], id: string): string[] {
  return edges.flatMap(([a, b]) => (a === id ? [b] : b === id ? [a] : []));
}

/** Union-find. */
class Islands {
  count: number;
  private readonly leader: Map<string, string>;

  constructor(ids: readonly string[]) {
    this.leader = new Map(ids.map((id) => [id, id]));
    this.count = ids.length;
  }

  /** True if both are present and were apart. */
  join(a: string, b: string): boolean {
    const [rootA, rootB] = [this.root(a), this.root(b)];
    if (rootA === undefined || rootB === undefined || rootA === rootB) return false;
    this.leader.set(rootB, rootA);
    this.count--;
    return true;
  }

  private root(id: string): string | undefined {
    const leader = this.leader.get(id);
    if (leader === undefined || leader === id) return leader;
    const root = this.root(leader) ?? leader;
    this.leader.set(id, root);
    return root;
  }
}
