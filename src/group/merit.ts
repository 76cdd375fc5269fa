import { NEVER_LEADS, UNFIT } from './protocol/roles/role.ts';

export interface Fitness {
  mayLead: boolean;
  fitToLead: boolean;
  wired: boolean | undefined;
  cores: number;
  memoryBytes: number;
  uptimeSeconds: number;
}

const GIB = 2 ** 30;

const stepsPassed = (value: number, steps: number[]): number =>
  steps.filter((step) => value >= step).length;

/** Coarse on purpose: it should rarely change, and equal machines should tie. */
export function meritOf(fitness: Fitness): number {
  if (!fitness.mayLead) return NEVER_LEADS;
  if (!fitness.fitToLead) return UNFIT;
  const link = fitness.wired === undefined ? 2 : Number(fitness.wired) * 4;
  const memory = stepsPassed(fitness.memoryBytes, [0.75 * GIB, 3 * GIB, 7 * GIB]);
  const cores = stepsPassed(fitness.cores, [2, 8]);
  const uptime = stepsPassed(fitness.uptimeSeconds, [3600, 86_400]);
  return UNFIT + 1 + link + memory + cores + uptime;
}
