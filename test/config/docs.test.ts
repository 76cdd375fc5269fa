import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { runCli } from '../support/bundle.ts';

test("the manual's tables match the schema and the profiles", async () => {
  const script = fileURLToPath(new URL('../../scripts/config-docs.mjs', import.meta.url));
  const result = await runCli(['--check'], { command: [process.execPath, script] });
  expect(result).toMatchObject({ stderr: '', code: 0 });
});
