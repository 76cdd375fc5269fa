/** fast-check's settings: brief and seeded, unless `npm run test:fuzz` asks for more. */
export const FUZZ = {
  numRuns: Number(process.env.FUZZ_RUNS ?? 200),
  seed: Number(process.env.FUZZ_SEED ?? 1),
};
