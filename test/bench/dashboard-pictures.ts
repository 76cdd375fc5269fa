// Photographs the dashboard of real agents on loopback, under light use and then a crowd.
// Their savings of the month before are made up.
// npm run build && node scripts/run-typescript.mjs test/bench/dashboard-pictures.ts FOLDER

import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { encodeCbor } from '../../src/base/formats/cbor.ts';
import { seededRandom } from '../../src/base/random.ts';
import { localDate } from '../../src/telemetry/savings/local-date.ts';
import { addSavings, noSavings } from '../../src/telemetry/savings/savings.ts';
import { launchBrowser } from '../support/browser.ts';
import { keygen, startBundle, temporaryFolder } from '../support/bundle.ts';
import { untilGrouped } from '../support/group.ts';
import { sampleBytes, startOrigin, staticFile } from '../support/origin.ts';

const NAMES = ['office', 'kitchen', 'garage', 'attic', 'workshop'];
const CROWDED = ['/firmware/lamp-14.2.bin', '/pool/libssl3_arm64.deb', '/pool/curl_arm64.deb'];
const FILES = [...CROWDED, ...Array.from({ length: 30 }, (_, n) => `/pool/package-${n}.deb`)];
const SCREENS = { desktop: { width: 1248, height: 800 }, phone: { width: 390, height: 844 } };

const folder = process.argv[2] ?? '.';
const random = seededRandom(1);
const pick = (list, skew = 1) => list[Math.floor(random() ** skew * list.length)];
const bodies = FILES.map((path, n) => [path, staticFile(sampleBytes(n < 3 ? 2e5 : 6e5, path))]);
const origin = await startOrigin(Object.fromEntries(bodies));
const key = await keygen();
const agents = [];
const browser = await launchBrowser();
let running = true;

function folderWithSavings() {
  const savings = noSavings();
  for (let age = 30; age >= 0; age--) {
    const day = new Date(Date.now() - age * 86_400_000);
    const busy = (day.getDay() % 6 === 0 ? 0.3 : 1) * (1 + Math.sin(age * 1.7) / 3);
    ['apt', 'oci', 'npm', 'pypi', 'hf'].forEach((name, rank) => {
      const servedBytes = Math.round((busy * (0.5 + random()) * 2e8) / (rank + 1));
      const savedBytes = Math.round(servedBytes * (0.92 - rank / 14 - age / 150));
      addSavings(savings, localDate(day), name, { servedBytes, savedBytes });
    });
  }
  const dataDir = temporaryFolder();
  writeFileSync(join(dataDir, 'savings.cbor'), encodeCbor({ format: 1, ...savings }));
  return dataDir;
}

async function client(choose, pauseMs) {
  while (running) {
    await (await fetch(`${pick(agents, 1.5).url}/mirror${choose()}`)).arrayBuffer();
    await pause(random() * 2 * pauseMs);
  }
}

try {
  const set = {
    disk: '256MiB',
    'load.period': '1s',
    'load.max_bytes': '4MB',
    'replication.expand_above': 5,
    'replication.contract_below': 1,
  };
  for (const name of NAMES) {
    agents.push(
      await startBundle({
        key,
        name,
        set,
        dataDir: folderWithSavings(),
        upstreams: { mirror: origin.url },
      }),
    );
  }
  await untilGrouped(agents);
  await agents[0].cli('pin', `${origin.url}${FILES[3]}`, `${origin.url}${FILES[4]}`);
  await agents[0].cli('publish', 'docs', '--name', 'manual');
  const [link] = /http\S+/.exec((await agents[0].cli('dashboard')).stdout);
  const page = await browser.newPage();
  await page.goto(link);
  const clients = [client(() => pick(FILES, 2), 150)];
  await pause(16_000);
  clients.push(...Array.from({ length: 5 }, () => client(() => pick(CROWDED, 1.3), 100)));
  await pause(14_000);
  for (const [screen, viewport] of Object.entries(SCREENS)) {
    await page.setViewportSize(viewport);
    for (const colorScheme of ['light', 'dark']) {
      await page.emulateMedia({ colorScheme });
      await page.screenshot({ path: `${folder}/${screen}-${colorScheme}.png`, fullPage: true });
    }
  }
  console.log((await agents[0].cli('top', '--once')).stdout);
  running = false;
  await Promise.all(clients);
} finally {
  running = false;
  await Promise.all([browser.close(), origin.stop(), ...agents.map((agent) => agent.stop())]);
  for (const { dataDir } of agents) rmSync(dataDir, { recursive: true, force: true });
}
