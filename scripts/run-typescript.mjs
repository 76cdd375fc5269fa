// Runs a TypeScript file: node scripts/run-typescript.mjs FILE [ARG]...
import { pathToFileURL } from 'node:url';
import './typescript-hooks.mjs';

process.argv.splice(1, 1);
await import(pathToFileURL(process.argv[1]).href);
