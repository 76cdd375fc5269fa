import { defineConfig } from 'vitest/config';

const SLOW_MACHINE_TIMEOUT_MS = 60_000;

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/system/**'],
          testTimeout: SLOW_MACHINE_TIMEOUT_MS,
          hookTimeout: SLOW_MACHINE_TIMEOUT_MS,
        },
      },
      {
        test: {
          name: 'system',
          include: ['test/system/**/*.test.ts'],
          testTimeout: 4 * SLOW_MACHINE_TIMEOUT_MS,
          hookTimeout: 4 * SLOW_MACHINE_TIMEOUT_MS,
        },
      },
    ],
    maxWorkers: 2,
  },
});
