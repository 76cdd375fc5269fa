import type { ReplicationPolicy } from '../crowd.ts';
import type { Settings } from '../host.ts';
import { apre } from './apre.ts';
import { beehive } from './beehive.ts';
import { lar } from './lar.ts';
import { proportional } from './proportional.ts';
import { slots } from './slots.ts';

export const POLICIES: Record<Settings['policy'], ReplicationPolicy> = {
  apre,
  lar,
  slots,
  proportional,
  beehive,
};
