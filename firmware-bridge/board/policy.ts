// What the readings mean for the agent. No I/O.
import {
  BOARD_BUDGET_FREE_SHARE,
  BOARD_CALM_MS,
  BOARD_COOLING_CELSIUS,
  BOARD_HOT_CELSIUS,
  BOARD_OTHER_HOT_CELSIUS,
} from '../limits.ts';
import type { Readings } from './sensors.ts';

export interface Strain {
  reason: string;
  /** When the trouble was last seen. */
  seenAt: number;
}

function troubleIn(readings: Readings, marginC: number): string | undefined {
  const { model, temperatureC, throttled, underVoltage } = readings;
  const hot = (model ? BOARD_HOT_CELSIUS : BOARD_OTHER_HOT_CELSIUS) - marginC;
  if (underVoltage) return 'the supply voltage is too low';
  if (temperatureC !== undefined && temperatureC >= hot) {
    return `the processor is at ${Math.round(temperatureC)} °C`;
  }
  return throttled ? 'the processor is throttled' : undefined;
}

/** Strain starts at once and ends slowly, since shedding load is itself what cools a board. */
export function strainAfter(
  before: Strain | undefined,
  readings: Readings,
  now: number,
): Strain | undefined {
  const reason = troubleIn(readings, before ? BOARD_COOLING_CELSIUS : 0);
  if (reason) return { reason, seenAt: now };
  return before && now - before.seenAt < BOARD_CALM_MS ? before : undefined;
}

/** From 0, which admits as usual, to 1, which admits nothing new. A budget of 0 is none. */
export function strictnessFor(writtenBytes: number, budgetBytes: number): number {
  if (budgetBytes <= 0) return 0;
  const past = writtenBytes / budgetBytes - BOARD_BUDGET_FREE_SHARE;
  return Math.min(1, Math.max(0, past / (1 - BOARD_BUDGET_FREE_SHARE)));
}
