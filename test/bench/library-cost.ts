// The CPU and memory that search takes on Debian's documentation, against SQLite's FTS5.
// Takes the number of pages, 10,000 by default. Beyond those that are installed, the shorter half
// repeat under other names, and FTS5 is left out.
// Needs sqlite3, time, and the packages of the folders below.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  copyFileSync,
  linkSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
} from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { seededRandom } from '../../src/base/random.ts';
import { Extractor } from '../../src/library/extract/index.ts';
import { bytesIn, stateFiles } from '../support/admin.ts';
import { runCli, temporaryFolder } from '../support/bundle.ts';
import { cpuSeconds, median, peakResidentMiB } from '../support/process-stats.ts';
import { search, withBoards } from './library-site.ts';

const FOLDERS = {
  'linux-doc-6.1': '/usr/share/doc/linux-doc-6.1',
  'libreoffice-help-en-us': '/usr/share/libreoffice/help',
  'postgresql-doc-15': '/usr/share/doc/postgresql-doc-15',
  'python3.11-doc': '/usr/share/doc/python3.11',
  'gimp-help-en': '/usr/share/gimp',
  'debian-reference-en': '/usr/share/debian-reference',
  'debian-handbook': '/usr/share/doc/debian-handbook',
};
const QUERIES = 300;
const ROUNDS = 2;

const count = Number(process.argv[2] ?? 10_000);
const random = seededRandom(1);
const work = temporaryFolder();
const sources = Object.values(FOLDERS)
  .flatMap((folder) => readdirSync(folder, { recursive: true, withFileTypes: true }))
  .filter((entry) => entry.isFile() && entry.name.endsWith('.html'))
  .map((entry) => join(entry.path, entry.name))
  .slice(0, count);

const pageAt = (place) => join(work, 'pages', `${place}.html`);
mkdirSync(join(work, 'pages'));
for (const [place, path] of sources.entries()) copyFileSync(path, pageAt(place));
const sizes = sources.map((path) => statSync(path).size);
const middling = median(sizes);
const shorter = [...sizes.keys()].filter((place) => sizes[place] <= middling);
for (let place = sources.length; place < count; place++) {
  linkSync(pageAt(shorter[place % shorter.length]), pageAt(place));
}

/** The native command, kept running. `run` resolves when it has done what it was given. */
function startSqlite() {
  const child = spawn('sqlite3', ['-bail', join(work, 'pages.db')], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  async function run(statements) {
    child.stdin.write(`${statements}\n.print done\n`);
    for (let line = await lines.next(); line.value !== 'done'; line = await lines.next()) {
      if (line.done) throw new Error('sqlite3 ended');
    }
  }
  return { pid: child.pid, run, stop: () => child.stdin.end() && once(child, 'exit') };
}

const quoted = (text) => `'${text.replaceAll("'", "''").replaceAll('\0', '')}'`;

/** Gives FTS5 the text that mashcache reads from each page. */
async function fill(sqlite) {
  const extractor = new Extractor();
  await sqlite.run(
    "create virtual table pages using fts5(title, text, tokenize='porter unicode61'); begin;",
  );
  for (const [place, path] of sources.entries()) {
    const bytes = readFileSync(path);
    const { title, text } = await extractor.extract({
      path,
      length: bytes.length,
      open: () => [bytes],
    });
    await sqlite.run(
      `insert into pages(rowid, title, text) values (${place}, ${quoted(title)}, ${quoted(text)});`,
    );
  }
  await sqlite.run("commit; insert into pages(pages) values ('optimize');");
  await extractor.close();
}

/** Two or three words in a row from a title. No query comes twice. */
function queriesFrom(titles) {
  const queries = new Set();
  while (queries.size < Math.min(ROUNDS * QUERIES, titles.length / 2)) {
    const words =
      titles[Math.floor(random() * titles.length)].toLowerCase().match(/\b[a-z]{3,}\b/g) ?? [];
    const length = random() < 0.5 ? 2 : 3;
    const start = Math.floor(random() * (words.length - length + 1));
    if (words.length >= length) queries.add(words.slice(start, start + length).join(' '));
  }
  return [...queries];
}

/** The CPU of all these processes for a query, and the median wait, in milliseconds. */
async function measure(processes, queries, ask) {
  const spent = () => processes.reduce((sum, { pid }) => sum + cpuSeconds(pid), 0);
  const [before, waits] = [spent(), []];
  for (const [place, query] of queries.entries()) {
    const start = performance.now();
    await ask(query, place);
    waits.push(performance.now() - start);
  }
  return { cpuMs: (1000 * (spent() - before)) / queries.length, waitMs: median(waits) };
}

const shown = ({ cpuMs, waitMs }) =>
  `${cpuMs.toFixed(2)} ms of CPU, ${waitMs.toFixed(1)} ms of waiting`;
const peaksOf = (agents) =>
  `${agents.map(({ pid }) => peakResidentMiB(pid).toFixed(0)).join(', ')} MiB`;

const sqlite = startSqlite();
try {
  const isCompared = count === sources.length;
  const titleOf = (path) =>
    /<title>([^<]*)/.exec(readFileSync(path, 'utf8'))?.[1].replace(/&\w+;/g, ' ');
  const queries = queriesFrom(sources.flatMap((path) => titleOf(path) ?? []));
  await withBoards(3, async (agents) => {
    const args = [
      'publish',
      join(work, 'pages'),
      '--name',
      'docs',
      '--data-dir',
      agents[0].dataDir,
    ];
    const prefix = [
      '/usr/bin/time',
      '-f',
      '%U s of CPU and %S s in the kernel, %e s in all, %M KiB at most',
    ];
    const filling = isCompared && fill(sqlite);
    const [{ code, stdout, stderr }] = await Promise.all([runCli(args, { prefix }), filling]);
    console.log(`${stdout}The command took ${stderr}Agents peaked at ${peaksOf(agents)}`);
    if (code !== 0) throw new Error('publish failed');
    const onAgents = (name) => (text, place) =>
      search(agents[place % agents.length], { [name]: text });
    const onSqlite = (text) =>
      sqlite.run(`select title, snippet(pages, 1, '<b>', '</b>', '…', 32) from pages
        where pages match '"${text.split(' ').join('" OR "')}"' order by rank limit 10;`);
    for (let round = 1; queries.length > 0; round++) {
      const batch = queries.splice(0, QUERIES);
      const ours = await measure(agents, batch, onAgents('q'));
      console.log(`Round ${round}: three agents ${shown(ours)}`);
      if (isCompared) {
        const theirs = await measure([sqlite], batch, onSqlite);
        console.log(`  FTS5 ${shown(theirs)}; ratio ${(ours.cpuMs / theirs.cpuMs).toFixed(2)}`);
      }
      if (queries.length > 0) continue;
      const phrases = batch.slice(0, QUERIES / 3).map((text) => `"${text}"`);
      console.log(`As phrases: ${shown(await measure(agents, phrases, onAgents('q')))}`);
      const pages = phrases.map(() => `docs/${Math.floor(random() * count)}.html`);
      console.log(`More like this: ${shown(await measure(agents, pages, onAgents('like')))}`);
    }
    const copies = bytesIn(agents.flatMap((agent) => stateFiles(agent, /partitions\//)));
    console.log(
      `Agents peaked at ${peaksOf(agents)}; homes hold ${(copies / 2 ** 20).toFixed(0)} MiB`,
    );
  });
} finally {
  await sqlite.stop();
  rmSync(work, { recursive: true });
}
