// Runs before each unit test file. The files of a worker share their modules, which saves loading
// the source for each. One that mocks a module gets a fresh set, and leaves a fresh set behind.
import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { afterAll, expect, vi } from 'vitest';

const { testPath = '' } = expect.getState();
const mocked = [...readFileSync(testPath, 'utf8').matchAll(/vi\.(?:mock|doMock)\(\s*'([^']+)'/g)];

if (mocked.length > 0) {
  vi.resetModules();
  afterAll(() => {
    for (const [, name] of mocked) {
      vi.doUnmock(name.startsWith('.') ? resolve(dirname(testPath), name) : name);
    }
    vi.resetModules();
  });
}
