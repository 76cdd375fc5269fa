// npm run test:chaos -- [--seed N] [--seconds N] [--rate N] [--crashes N]
import { parseArgs } from 'node:util';
import { runChaos } from './chaos.ts';
import { runCrashes } from './crashes.ts';

const DEFAULTS = { seed: 1, seconds: 1200, rate: 450, crashes: 200 };

const options = Object.fromEntries(Object.keys(DEFAULTS).map((name) => [name, { type: 'string' }]));
const given = Object.entries(parseArgs({ options }).values).map(([name, text]) => [
  name,
  Number(text),
]);
const { seed, seconds, rate, crashes } = { ...DEFAULTS, ...Object.fromEntries(given) };
const say = (line) => console.log(`${Math.round(performance.now() / 1000)} s: ${line}`);

const results = {
  crashes: crashes > 0 ? await runCrashes({ seed, rounds: crashes }) : undefined,
  chaos: seconds > 0 ? await runChaos({ seed, seconds, rate, say }) : undefined,
};
console.dir(results, { depth: null });
if (Object.values(results).some((result) => result?.problems.length > 0)) {
  console.log(`Failed. Draw the same faults again with --seed ${seed}.`);
  process.exit(1);
}
