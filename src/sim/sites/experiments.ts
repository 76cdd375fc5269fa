import { MINUTE_MS } from '../../base/units.ts';
import { measureCollections } from './collections.ts';
import { measureGateways } from './gateways.ts';
import { measureLookUps } from './look-ups.ts';
import { measureHotItem, measureShortcuts } from './transfers.ts';
import { type Scenario, World } from './world.ts';

export type Experiment = 'look-ups' | 'copies' | 'shortcuts' | 'gateways' | 'collections';

/** Long enough for views and the first adverts, but not for their renewal. */
const WARM_UP_MS = 4 * MINUTE_MS;
const TICK_MS = 5000;

/** The first three experiments take turns in one world, as its upkeep is most of the work. */
export async function simulateSites(
  scenario: Scenario,
  wanted: readonly Experiment[],
  onBegin: (name: Experiment) => void,
) {
  let shared: World | undefined;
  const warmWorld = async (): Promise<World> => {
    if (shared) return shared;
    shared = new World(scenario, TICK_MS);
    shared.features.lmsFrom = 0;
    shared.start();
    await shared.run(WARM_UP_MS);
    return shared;
  };
  const run = <Result>(name: Experiment, measure: () => Promise<Result>) => {
    if (!wanted.includes(name)) return undefined;
    onBegin(name);
    return measure();
  };
  return {
    scenario,
    lookUps: await run('look-ups', async () => measureLookUps(await warmWorld())),
    copies: await run('copies', async () => measureHotItem(await warmWorld())),
    shortcuts: await run('shortcuts', async () => measureShortcuts(await warmWorld())),
    gateways: await run('gateways', () => measureGateways(scenario)),
    collections: await run('collections', () => measureCollections(scenario)),
  };
}

export type Results = Awaited<ReturnType<typeof simulateSites>>;
