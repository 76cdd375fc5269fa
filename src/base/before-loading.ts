// Imported first: loading the program would double V8's young generation, at a cost of 4 MiB.
import { holdYoungGeneration } from './bytes/garbage.ts';

if (process.argv[2] === 'run') holdYoungGeneration(true);
