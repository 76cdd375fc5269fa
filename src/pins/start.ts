import { stopController } from '../base/async/cancellation.ts';
import type { Stoppable } from '../base/async/stoppable.ts';
import type { Context } from '../context.ts';
import type { PinSources } from './add.ts';
import { handlePinCommands } from './commands.ts';
import { PinCoordinator, type PinCounts } from './coordinator.ts';
import { type KeeperParts, PinKeeper } from './keeper/keeper.ts';
import { PinUpkeep } from './keeper/upkeep.ts';
import { PinnedTags } from './pinned-tags.ts';

export interface Pins {
  /** What this agent keeps for the pins that stand. */
  pinnedBytes(): number;
  health(): PinCounts;
}

export function startPins(
  context: Context,
  needs: Omit<KeeperParts & PinSources, 'context' | 'signal'>,
): Pins & Stoppable {
  const stopping = stopController();
  const parts = { ...needs, context, signal: stopping.signal };
  const { ledger, holdings } = needs;
  ledger.protectWith(holdings);
  new PinUpkeep(parts, new PinKeeper(parts)).start();
  const coordinator = new PinCoordinator(parts);
  handlePinCommands(parts);
  const tags = new PinnedTags(parts);
  needs.sources.followPins((url, held) => tags.digestOf(url, held));
  return {
    pinnedBytes: () => ledger.usedBytes - ledger.lapsedBytes,
    health: () => coordinator.counts(),
    async stop() {
      stopping.abort();
    },
  };
}
