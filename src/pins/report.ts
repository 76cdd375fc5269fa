import { planPin } from './assignment.ts';
import type { PinParts } from './parts.ts';
import { surveyKeepers } from './run.ts';
import { decodePinList, type PinEntry } from './targets/pin-list.ts';

/** A pin as this agent's group has it. */
export interface PinReport {
  name: string;
  state: 'ready' | 'scheduled' | 'incomplete';
  /** Absent if no running agent has the list. */
  items?: number;
  keptItems: number;
  keptBytes: number;
  schedule?: string;
  bytesPerSecond?: number;
  expires?: string;
}

export async function reportOnPin(parts: PinParts, pin: PinEntry): Promise<PinReport> {
  const { name, document, schedule, bytesPerSecond, expiresAt } = pin.command;
  const targets = await parts.documents
    .get(pin.key, document, decodePinList)
    .catch(() => undefined);
  const keepers = targets ? await surveyKeepers(parts, pin.key, document) : [];
  const sizes = planPin(targets ?? [], keepers).assignments.flatMap(
    ({ holders, index }) => holders[0]?.kept[index] ?? [],
  );
  return {
    name,
    state: sizes.length === targets?.length ? 'ready' : schedule ? 'scheduled' : 'incomplete',
    items: targets?.length,
    keptItems: sizes.length,
    keptBytes: sizes.reduce((sum, bytes) => sum + bytes, 0),
    schedule,
    bytesPerSecond,
    expires: expiresAt === undefined ? undefined : new Date(expiresAt).toISOString(),
  };
}
