import { rmSync } from 'node:fs';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { pdfOf } from '../library/extract/documents.ts';
import { writeFiles } from '../support/admin.ts';
import { launchBrowser } from '../support/browser.ts';
import { startBundle, temporaryFolder } from '../support/bundle.ts';

const MARKUP = '<img src=x onerror="document.title=1">';
const drills = Array.from({ length: 12 }, (_, n) => [`drills/${n}.txt`, `Drill ${n} on prisms`]);
const FILES = {
  'optics.pdf': pdfOf([['# Optics', 'A course.'], ['Refraction bends light in a lens.']]),
  'lenses.html': '<title>Lenses</title><p>Lenses focus light by refracting it.',
  'odd.txt': `${MARKUP}\n\nA hologram ${MARKUP} ${'unbroken'.repeat(30)}`,
  'broken.pdf': '%PDF-1.4 and no more',
  ...Object.fromEntries(drills),
};
let browser: Awaited<ReturnType<typeof launchBrowser>>;
let agent: Awaited<ReturnType<typeof startBundle>>;
let published: { stdout: string; stderr: string };

beforeAll(async () => {
  [browser, agent] = await Promise.all([
    launchBrowser(),
    startBundle({ set: { log_level: 'debug' } }),
  ]);
  const folder = writeFiles(temporaryFolder(), FILES);
  published = await agent.cli('publish', folder, '--name', 'physics');
  rmSync(folder, { recursive: true });
});
afterAll(() => Promise.all([browser?.close(), agent?.stop()]));

async function phone(options = {}) {
  const context = await browser.newContext({ viewport: { width: 320, height: 640 }, ...options });
  onTestFinished(() => context.close());
  const page = await context.newPage();
  const problems: string[] = [];
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  await page.goto(`${agent.url}/collections/`);
  return { page, problems, titles: () => page.locator('.results h2').allTextContents() };
}

test('a pupil searches by keyboard, on a phone without scripts', async () => {
  const { page, problems, titles } = await phone({ javaScriptEnabled: false });
  await page.keyboard.press('Tab');
  await page.keyboard.type('refracton');
  await page.keyboard.press('Enter');
  await page.getByRole('link', { name: 'refraction' }).press('Enter');
  await page.waitForURL(/refraction/);
  expect((await titles()).sort()).toEqual(['Lenses', 'Optics']);
  expect((await page.locator('mark').allTextContents()).sort()).toEqual([
    'Refraction',
    'refracting',
  ]);
  const link = await page.getByRole('link', { name: 'Optics' }).getAttribute('href');
  expect(link).toBe('/collections/physics/optics.pdf#page=2');

  await page.locator('li', { hasText: 'optics.pdf' }).getByText('More like this').click();
  await page.waitForURL(/like=/);
  expect((await titles())[0]).toBe('Lenses');

  await page.getByRole('searchbox').fill('prism');
  await page.getByRole('button', { name: 'Search' }).click();
  await page.getByRole('link', { name: 'Next' }).click();
  await page.waitForURL(/offset/);
  expect(await titles()).toHaveLength(2);
  expect(problems).toEqual([]);
});

test('markup stays text, nothing overflows, and no query is logged', async () => {
  const { page, problems, titles } = await phone({ colorScheme: 'dark' });
  await page.goto(`${agent.url}/collections/?q=${encodeURIComponent(`hologram ${MARKUP}`)}`);
  expect(await titles()).toEqual([MARKUP]);
  expect(await page.locator('main img').count()).toBe(0);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
  expect(problems).toEqual([]);
  await page.goto(`${agent.url}/collections/?like=physics/hologram`);
  expect(await page.getByRole('alert').textContent()).toContain('hologram');
  expect(agent.log()).not.toContain('hologram');
});

test('the commands name what could not be read, and search by text, likeness and name', async () => {
  expect(published.stdout + published.stderr).toMatch(/broken\.pdf.*damaged/);
  const { stdout } = await agent.cli('search', '--text', 'refraction -focus', '--in', 'physics');
  expect(stdout).toBe(
    'Optics\n  physics/optics.pdf, page 2\n  Refraction bends light in a lens.\n',
  );
  const { results } = await agent.json('search', '--like', 'physics/lenses.html', '--limit', '1');
  expect(results).toMatchObject([{ path: 'optics.pdf' }]);
  expect((await agent.cli('search', '*.html')).stdout).toContain(
    '/collections/physics/lenses.html',
  );
  expect((await agent.cli('search')).code).toBe(2);
});
