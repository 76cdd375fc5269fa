import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { countBytes } from '../../src/cache/traffic.ts';
import { launchBrowser } from '../support/browser.ts';
import { startBundle } from '../support/bundle.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { startOrigin, staticFile } from '../support/origin.ts';
import { freePort } from '../support/ports.ts';
import { until } from '../support/wait.ts';
import { scriptedGroup } from '../telemetry/harness.ts';

const MARKUP = '<img src=x onerror="document.title=1">';
let browser: Awaited<ReturnType<typeof launchBrowser>>;

beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser?.close());

async function open(url, options = {}) {
  const context = await browser.newContext(options);
  onTestFinished(() => context.close());
  const page = await context.newPage();
  const [problems, requested] = [[], []];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  page.on('request', (request) => requested.push(request.url()));
  await page.goto(url);
  const shows = (selector, text) =>
    until(async () => (await page.textContent(selector)).includes(text), `${text} in ${selector}`);
  return { page, problems, requested, shows };
}

async function troubledGroup() {
  const group = scriptedGroup();
  const [parent, child] = [await group.add('attic'), await group.add('shed')];
  const url = `https://example.org/${'long/'.repeat(30)}${MARKUP}`;
  const hot = { item: 'aabbcc', requestsPerSecond: 9, bytesPerSecond: 90, holders: [MARKUP] };
  child.parts.set(hot.item, { url, private: false });
  child.store.fault = 'the disk is full';
  child.telemetry.addState('hot', () => [hot]);
  child.telemetry.addState('board', () => ({ model: MARKUP, temperatureC: 81, throttled: true }));
  parent.telemetry.addPrivateState('microcontrollers', () => [
    { device: 'lamp', name: MARKUP, version: '14.1', time: new Date().toISOString() },
  ]);
  parent.context.events.emit({ type: 'expand', reason: MARKUP, item: hot.item });
  const link = `${parent.url}/_/#token=${parent.context.identity.token}`;
  return { parent, child, url, link };
}

test('is live, needs no outside asset, and shows ids for URLs without the token', async () => {
  const { parent, child } = await troubledGroup();
  const { page, problems, requested, shows } = await open(`${parent.url}/_/`);
  await shows('#hierarchy', 'attic leads 1 child');
  await shows('#hot', 'aabbcc');
  for (const text of ['81 °C', 'throttled', 'the disk is full']) await shows('#devices', text);
  child.traffic.bytes.group = 3 * 2 ** 30;
  await shows('.figure', '3.0 GiB');
  expect(await page.textContent('#hot')).not.toContain('example.org');
  expect(await page.isVisible('#microcontrollers')).toBe(false);
  expect(requested.filter((url) => !url.startsWith(`${parent.url}/_/`))).toEqual([]);
  expect(problems).toEqual([]);

  await parent.stop();
  await shows('#live', 'Offline');
});

test('shows savings by day and ecosystem, and the health of pins and collections', async () => {
  const { parent, child } = await troubledGroup();
  countBytes(parent.traffic, 'ram', 3072, 'apt');
  countBytes(child.traffic, 'origin', 1024, 'apt');
  countBytes(child.traffic, 'disk', 100, 'npm');
  parent.telemetry.addState('collections', () => ({
    ...{ pinnedBytes: 1, publishedBytes: 1, pins: { total: 3, ready: 1, incomplete: 1 } },
    published: { total: 2, healthy: 1, degraded: 0, unavailable: 1 },
  }));
  const { page, problems, shows } = await open(`${parent.url}/_/`);
  await shows('#ecosystems', 'apt3.0 KiB saved · 75%npm100 B saved · 100%');
  await shows('#savings', '7 days3.1 KiB');
  expect(await page.locator('.day[aria-label$="3.1 KiB saved of 4.1 KiB"]').count()).toBe(1);
  await shows('#kept', '1 ready1 incomplete1 not checked yet');
  await shows('#kept', '1 healthy1 unavailable');
  expect(problems).toEqual([]);
});

test('names a broker that cannot be used, with the fix', async () => {
  const url = `mqtt://127.0.0.1:${await freePort()}`;
  const agent = await scriptedGroup({ mqtt: { url } }).add('attic');
  const { shows } = await open(`${agent.url}/_/`);
  await shows('#notices', 'ECONNREFUSED');
  await shows('#notices', 'Check that the broker runs, and mqtt.url');
});

test('with the token, URLs and names stay text and fit a phone, also after a reload', async () => {
  const { parent, url, link } = await troubledGroup();
  const { page, problems, shows } = await open(link, { viewport: { width: 320, height: 700 } });
  await shows('#hot', url);
  expect(page.url()).toBe(`${parent.url}/_/`);
  await page.reload();
  await shows('#hot', url);
  await shows('#microcontrollers', MARKUP);
  expect(await page.locator('main img').count()).toBe(0);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
  expect(problems).toEqual([]);
});

test('is worked by keyboard alone, and follows a dark theme', async () => {
  const { parent } = await troubledGroup();
  const permissions = ['clipboard-read'];
  const { page, shows } = await open(`${parent.url}/_/`, { permissions });
  await shows('#live', 'Live');
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await press('Tab', 'Enter');
  await shows('#live', 'Paused');
  await press('Tab', 'ArrowRight');
  await shows('#devices', '0 to 10/s');
  await press('Tab', 'Tab', 'ArrowRight', 'Tab', 'Enter');
  expect(await page.evaluate(() => navigator.clipboard.readText())).toContain(`${parent.url}/npm/`);

  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await page.emulateMedia({ colorScheme: 'dark' });
  expect(await background()).not.toBe(light);
});

test('a cached page in the same tab finds no token, and cannot read the agent', async () => {
  const html = staticFile(Buffer.from('<p>cached'), { 'content-type': 'text/html' });
  const origin = await stoppedAfter(startOrigin({ '/page': html }));
  const agent = await stoppedAfter(startBundle({ name: 'attic', upstreams: { site: origin.url } }));
  const [link, token] = /http\S+#token=(\S+)/.exec((await agent.cli('dashboard')).stdout);
  const { page, shows } = await open(link);
  await shows('#devices', 'attic');
  expect(await page.textContent('#notices')).not.toContain('token');
  expect(JSON.stringify(await page.context().storageState())).not.toContain(token);

  await page.goto(`${agent.url}/site/page`);
  const seen = await page.evaluate(async () => ({
    origin: window.origin,
    state: history.state,
    referrer: document.referrer,
    status: await fetch('/_/status').then(
      ({ status }) => status,
      () => 'refused',
    ),
  }));
  expect(seen).toEqual({ origin: 'null', state: null, referrer: '', status: 'refused' });
});
