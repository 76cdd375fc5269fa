/** A link between two sites, which are numbered from 0. */
export interface Link {
  a: number;
  b: number;
  cost: number;
}

/** A choice among links. It is feasible if no one site's loss parts sites that all the links would hold together. */
export class Subgraph {
  /** For each site, its links' numbers. */
  readonly linksAt: number[][];
  readonly chosen: Uint8Array;
  readonly degrees: number[];
  cost: number;
  private readonly depths: Int32Array;
  private readonly wholePieces: number;

  /** Starts with every link. */
  constructor(
    sites: number,
    readonly links: readonly Link[],
  ) {
    this.linksAt = Array.from({ length: sites }, () => []);
    for (const [index, { a, b }] of links.entries()) {
      this.linksAt[a]?.push(index);
      this.linksAt[b]?.push(index);
    }
    this.chosen = new Uint8Array(links.length).fill(1);
    this.degrees = this.linksAt.map(({ length }) => length);
    this.cost = links.reduce((sum, { cost }) => sum + cost, 0);
    this.depths = new Int32Array(sites);
    this.wholePieces = this.pieces();
  }

  toggle(index: number): void {
    const link = this.links[index];
    if (!link) return;
    const change = this.chosen[index] ? -1 : 1;
    this.chosen[index] = Number(change > 0);
    this.cost += change * link.cost;
    for (const end of [link.a, link.b]) this.degrees[end] = (this.degrees[end] ?? 0) + change;
  }

  otherEnd(index: number, site: number): number {
    const link = this.links[index];
    return link ? link.a + link.b - site : site;
  }

  isFeasible(): boolean {
    return this.pieces() === this.wholePieces;
  }

  /**
   * Counts the 2-connected blocks, by Hopcroft and Tarjan's search, and twice the separate parts.
   * Taking a link away either splits a block, or trades a bridge for a part, or changes nothing.
   */
  private pieces(): number {
    const { depths, linksAt, chosen } = this;
    depths.fill(0);
    let pieces = 0;
    const visit = (site: number, depth: number): number => {
      depths[site] = depth;
      let highest = depth;
      for (const index of linksAt[site] ?? []) {
        if (!chosen[index]) continue;
        const next = this.otherEnd(index, site);
        const known = depths[next];
        const reach = known || visit(next, depth + 1);
        if (!known && reach >= depth) pieces++;
        if (reach < highest) highest = reach;
      }
      return highest;
    };
    for (let site = 0; site < depths.length; site++) {
      if (depths[site]) continue;
      visit(site, 1);
      pieces += 2;
    }
    return pieces;
  }
}
