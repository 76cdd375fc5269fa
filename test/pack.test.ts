import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { buildPacked } from '../scripts/pack.mjs';
import { temporaryFolder } from './support/bundle.ts';

const PROGRAM = {
  'first.js': `console.log('first');`,
  'shared.js': `console.log('shared'); export class Fault extends Error {}
    export let count = 0; export const add = () => count++;`,
  'main.js': `import { Fault } from './shared.js';
    import('./always.js').then(({ run }) => run(Fault));`,
  'always.js': `export async function run(Fault) {
      console.log('resident words');
      const late = await import('./late.js');
      console.log(late.default instanceof Fault, (await import('./late.js')).isOnce());
      console.log(await late.deeper());
    }`,
  'late.js': `import { add, count, Fault } from './shared.js'; import { sep } from 'node:path';
    add(); export default new Fault(); export const isOnce = () => count === 1;
    export const deeper = async () => {
      const later = await import('./later.cjs');
      return [later.default.words, later.words, sep].join();
    };`,
  'later.cjs': `exports.words = 'packed words';`,
};

test('what is imported late is packed, and runs as if it were not', async () => {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, text] of Object.entries(PROGRAM)) writeFileSync(join(folder, name), text);
  const options = {
    ...{ absWorkingDir: folder, bundle: true, platform: 'node', format: 'esm' },
    entries: ['first.js', 'main.js'],
    resident: ['always.js'],
    banner: `import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);`,
  };
  const { text } = await buildPacked(options);
  const program = (await buildPacked({ ...options, isProgram: true })).text;
  expect(text).toContain('resident words');
  expect(text).not.toContain('packed words');
  expect(program).not.toMatch(/"packed:|resident words/);
  for (const input of [text, program]) {
    const printed = execFileSync(process.execPath, ['--input-type=module'], { input });
    expect(`${printed}`).toBe(
      'first\nshared\nresident words\ntrue true\npacked words,packed words,/\n',
    );
  }
});
