import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCli } from '../../support/bundle.ts';
import { testFolder } from '../../support/folder.ts';

const simulate = (words) => runCli(['simulate', 'cache', ...words.split(' ').filter(Boolean)]);

test('a trace gives the ratios of four policies as JSON, and a chart', async () => {
  const [trace, chart] = ['trace.csv', 'chart.svg'].map((name) => join(testFolder(), name));
  writeFileSync(trace, 'time_s,client,object,size\n0,0,0,300\n1,1,0,300\n2,0,1,400\n3,0,1,400\n');
  const { stdout } = await simulate(`--trace ${trace} --nodes 2 --pool 2kB --json --svg ${chart}`);
  const pooled = { hit: 0.5, byteHit: 0.5, written: 0.5 };
  expect(JSON.parse(stdout)).toMatchObject({
    optimum: null,
    policies: {
      'top-k-mfr': pooled,
      'top-k-lru': pooled,
      'hashed-lru': pooled,
      'separate-lru': { hit: 0.25, byteHit: 4 / 14, written: 10 / 14 },
    },
  });
  expect(readFileSync(chart, 'utf8')).toMatch(/^<svg .*separate-lru.*71\.4%/s);
});

test('the report on Zipf input has the limits', async () => {
  const { stdout } = await simulate('--zipf 1 --items 100 --nodes 4 --requests 2000 --up 0.5');
  expect(stdout).toMatch(/top-k-mfr.*optimum.*logarithmic rule.*erasure bound/s);
});

test.each([
  ['', 2, 'give a workload'],
  ['--zipf 1 --up 50', 2, '--up must be from 0.001 to 1'],
  ['--trace x --pool 10', 2, '--pool must be a share'],
  ['--trace x --zipf 1', 2, 'cannot be used with'],
  ['--trace missing.csv', 1, 'cannot read missing.csv: there is no such file'],
])('refuses "%s"', async (words, code, cause) => {
  expect(await simulate(words)).toMatchObject({ code, stderr: expect.stringContaining(cause) });
});
