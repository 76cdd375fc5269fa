import type { ReplicationHooks } from '../cache/index.ts';
import type { OtherReplicas } from '../replication/index.ts';
import { Home } from './homes/home.ts';
import { Neighbourhood, type NeighbourhoodParts } from './homes/neighbourhood.ts';
import { Router } from './homes/router.ts';
import { Stock, type StockParts } from './homes/stock.ts';
import type { Ask } from './homes/wire.ts';
import { Engine, type SearchSettings } from './query/engine.ts';
import { Views } from './views/views.ts';

export interface SearchNodeParts extends NeighbourhoodParts, Omit<StockParts, 'near'> {
  settings: SearchSettings;
  replication: ReplicationHooks;
}

/** One agent's part in search: it asks, answers and keeps views. The simulator runs this too. */
export class SearchNode {
  readonly engine: Engine;
  readonly stock: Stock;
  readonly ask: Ask;
  readonly views: Views;
  /** For the replication controller, to which a partition is one more part. */
  readonly replicas: OtherReplicas;

  constructor(parts: SearchNodeParts) {
    const { settings, replication, now } = parts;
    const near = new Neighbourhood(parts);
    const stock = new Stock({ ...parts, near });
    const router = new Router({ near, replication, now, holds: (id) => stock.holds(id) });
    new Home({ near, stock, replication, askAbroad: router.askAbroad }).listen();
    this.stock = stock;
    this.ask = router.ask;
    this.replicas = {
      has: (id) => stock.holds(id) || parts.originals.placeOf(id) !== undefined,
      holds: (id) => stock.holds(id),
      // The collection's holders share the work, and the busy home is spared it.
      copyFrom: (id) => stock.copy(id),
      release: (id) => stock.release(id),
    };
    this.views = new Views(near);
    this.engine = new Engine({ settings, ask: router.ask, views: this.views, now });
  }
}
