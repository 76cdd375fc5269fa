// flood-d's search for a cheap 2-connected topology. Both steps pause often, so that a large one
// does not hold up the agent.
import type { Random } from '../../../base/random.ts';
import { ANNEAL_MOVES_PER_LINK } from '../limits.ts';
import type { Subgraph } from './subgraph.ts';

/** Temperatures, as shares of the mean cost of a link. */
const HOTTEST = 0.3;
const COLDEST = 0.005;

/** Takes links away in a random order while it can, which leaves a random feasible graph. */
export function* thinAtRandom(graph: Subgraph, random: Random): Generator<void> {
  const order = graph.links.map((_, index) => ({ index, draw: random() }));
  for (const { index } of order.sort((one, other) => one.draw - other.draw)) {
    graph.toggle(index);
    if (!graph.isFeasible()) graph.toggle(index);
    yield;
  }
}

/** Leaves the cheapest feasible graph that it met. */
export function* anneal(graph: Subgraph, random: Random): Generator<void> {
  const moves = ANNEAL_MOVES_PER_LINK * graph.links.length;
  const meanCost = graph.cost / graph.chosen.reduce((sum, chosen) => sum + chosen, 0);
  let best = { cost: graph.cost, chosen: graph.chosen.slice() };
  for (let move = 0; move < moves; move++) {
    const temperature = meanCost * HOTTEST * (COLDEST / HOTTEST) ** (move / moves);
    const before = graph.cost;
    const toggled = perturb(graph, random);
    if (toggled.length === 0) continue;
    const isKept = random() < Math.exp((before - graph.cost) / temperature) && graph.isFeasible();
    if (!isKept) for (const index of toggled) graph.toggle(index);
    else if (graph.cost < best.cost) best = { cost: graph.cost, chosen: graph.chosen.slice() };
    yield;
  }
  for (const [index, chosen] of best.chosen.entries()) {
    if (graph.chosen[index] !== chosen) graph.toggle(index);
  }
}

/**
 * Cuts one edge, and gives each end that is left short another. A site that so gains an edge may
 * shed one. By how many ends were short, that is flood-d's delete, move, split or exchange.
 */
function perturb(graph: Subgraph, random: Random): number[] {
  const toggled: number[] = [];
  const toggleOneOf = (indices: number[]): number | undefined => {
    const free = indices.filter((index) => !toggled.includes(index));
    const index = free[Math.floor(random() * free.length)];
    if (index !== undefined) {
      graph.toggle(index);
      toggled.push(index);
    }
    return index;
  };
  const cut = Math.floor(random() * graph.links.length);
  const link = graph.links[cut];
  if (!link || !graph.chosen[cut]) return toggled;
  toggleOneOf([cut]);
  const degreeOf = (site: number): number => graph.degrees[site] ?? 0;
  for (const end of [link.a, link.b]) {
    // An end with edges enough sometimes takes another too, as the cut one may have closed a ring.
    if (degreeOf(end) >= 2 && random() < 0.7) continue;
    const added = toggleOneOf(graph.linksAt[end]?.filter((index) => !graph.chosen[index]) ?? []);
    if (added === undefined) continue;
    const far = graph.otherEnd(added, end);
    const isSpare = (index: number): boolean =>
      graph.chosen[index] === 1 && degreeOf(graph.otherEnd(index, far)) > 2;
    if (degreeOf(far) > 2) toggleOneOf(graph.linksAt[far]?.filter(isSpare) ?? []);
  }
  return toggled;
}
