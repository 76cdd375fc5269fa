import { defineConfig } from 'vitest/config';
import { embeddedScriptsForVitest } from './scripts/embedded-scripts.mjs';

const project = (test, timeoutMs) => ({
  assetsInclude: ['**/*.wasm'],
  plugins: [embeddedScriptsForVitest],
  test: { ...test, testTimeout: timeoutMs, hookTimeout: timeoutMs },
});

/** It sets how long its agents stall. Another test's load would take that past a peer's patience. */
const ALONE = ['test/system/slow-crowd.test.ts'];

export default defineConfig({
  test: {
    // Agents spend half of a test waiting for each other, so two cores carry three workers.
    maxWorkers: 3,
    projects: [
      project(
        {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/system/**', 'test/slow/**'],
          isolate: false,
          setupFiles: ['test/support/fresh-modules.ts'],
          restoreMocks: true,
          // A spy that a file sets up once keeps its calls for all of the file's tests.
          clearMocks: false,
          unstubEnvs: true,
          unstubGlobals: true,
        },
        90_000,
      ),
      project(
        {
          name: 'system',
          include: ['test/system/**/*.test.ts'],
          exclude: ALONE,
          maxWorkers: 2,
          sequence: { groupOrder: 1 },
        },
        300_000,
      ),
      project(
        { name: 'system-alone', include: ALONE, maxWorkers: 1, sequence: { groupOrder: 2 } },
        300_000,
      ),
      project(
        {
          name: 'slow',
          include: ['test/slow/**/*.test.ts'],
          maxWorkers: 1,
          sequence: { groupOrder: 3 },
        },
        900_000,
      ),
    ],
  },
});
