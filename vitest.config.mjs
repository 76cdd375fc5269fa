import { defineConfig } from 'vitest/config';
import { browserScript } from './scripts/browser-script.mjs';

const project = (test, timeoutMs) => ({
  assetsInclude: ['**/*.wasm'],
  plugins: [browserScript.vitest],
  test: { ...test, testTimeout: timeoutMs, hookTimeout: timeoutMs },
});

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      project(
        { name: 'unit', include: ['test/**/*.test.ts'], exclude: ['test/system/**'] },
        90_000,
      ),
      project({ name: 'system', include: ['test/system/**/*.test.ts'] }, 300_000),
    ],
  },
});
