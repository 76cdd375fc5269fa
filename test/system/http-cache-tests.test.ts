import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { setBaseUrl, setFetch } from 'http-cache-tests/client/config.mjs';
import { makeCacheTest, testResults as results } from 'http-cache-tests/client/test.mjs';
import handleConfig from 'http-cache-tests/server/handle-config.mjs';
import handleState from 'http-cache-tests/server/handle-state.mjs';
import handleTest from 'http-cache-tests/server/handle-test.mjs';
import suites from 'http-cache-tests/tests/index.mjs';
import { expect, it } from 'vitest';
import { serve, stoppedAfterTest } from '../origin/support.ts';
import { startBundle } from '../support/bundle.ts';

const requireAsSuite = createRequire(
  createRequire(import.meta.url).resolve('http-cache-tests/cli.mjs'),
);
const HANDLERS = { config: handleConfig, state: handleState, test: handleTest };
const tests = suites.flatMap((suite) => suite.tests).filter((test) => !test.browser_only);

/** The suite's own server listens on every address, so its handlers are served on loopback here. */
function dispatch(request, response) {
  const [, name, ...rest] = request.url.split('?')[0].split('/');
  if (HANDLERS[name]) HANDLERS[name](rest, request, response);
  else response.writeHead(404).end();
}

/** The ids in the first column of the manual's table of misses. */
function documentedMisses() {
  const manual = readFileSync(
    new URL('../../docs/measurements/conformance.md', import.meta.url),
    'utf8',
  );
  const rows = manual.match(/^\| `[^|]*/gm) ?? [];
  return rows.flatMap((row) => row.match(/[\w=-]+/g));
}

async function run(chosen, atOnce) {
  const queue = [...chosen];
  const work = async () => {
    for (let test = queue.shift(); test; test = queue.shift()) {
      delete results[test.id];
      await makeCacheTest(test);
    }
  };
  await Promise.all(Array.from({ length: atOnce }, work));
}

it('passes http-cache-tests, but for the documented misses', async () => {
  const origin = await serve({ '*': dispatch });
  const agent = stoppedAfterTest(await startBundle({ upstreams: { '/': origin.url } }));
  const documented = documentedMisses();
  setFetch((await import(requireAsSuite.resolve('node-fetch'))).default);
  setBaseUrl(agent.url);
  await run(tests, 60);
  // Some tests set up a response that is fresh for two seconds, which a loaded machine overruns.
  for (const atOnce of [12, 6, 3]) {
    const notSetUp = tests.filter(
      ({ id, kind }) => results[id][0] === 'Setup' && kind !== 'check' && !documented.includes(id),
    );
    await run(notSetUp, atOnce);
  }

  const passed = (id) =>
    results[id] === true && (tests.find((test) => test.id === id).depends_on ?? []).every(passed);
  const idsOf = (kind) =>
    tests.filter((test) => (test.kind ?? 'required') === kind).map(({ id }) => id);
  const [required, optimal] = [idsOf('required'), idsOf('optimal')];
  const score = (ids) => ids.filter(passed).length;
  console.log(
    `required ${score(required)} of ${required.length}, optimal ${score(optimal)} of ${optimal.length}`,
  );

  const unexplained = [...required, ...optimal].filter(
    (id) => !passed(id) && !documented.includes(id),
  );
  expect(unexplained.map((id) => `${id}: ${results[id]}`)).toEqual([]);
  expect(score(required)).toBeGreaterThanOrEqual(140);
  expect(score(optimal)).toBeGreaterThanOrEqual(70);
});
