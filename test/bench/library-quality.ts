// nDCG@10 on a judged set in BEIR's layout: a folder with corpus.jsonl, queries.jsonl and qrels.tsv
// (or qrels/test.tsv), which may be gzipped. The publisher is killed before the first query.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { writeFiles } from '../support/admin.ts';
import { temporaryFolder } from '../support/bundle.ts';
import { peakResidentMiB } from '../support/process-stats.ts';
import { search, withBoards } from './library-site.ts';

const [source] = process.argv.slice(2);
if (!source) throw new Error('name the folder of a judged set');

function linesOf(...names) {
  const paths = names.flatMap((name) => [join(source, name), join(source, `${name}.gz`)]);
  const path = paths.find((each) => existsSync(each));
  if (!path) throw new Error(`${source} has no ${names[0]}`);
  const bytes = path.endsWith('.gz') ? gunzipSync(readFileSync(path)) : readFileSync(path);
  return bytes.toString().split('\n').filter(Boolean);
}

const escaped = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
const pathOf = (id) => `${encodeURIComponent(id)}.html`;
const gainOf = (grades) =>
  grades.slice(0, 10).reduce((sum, grade, rank) => sum + grade / Math.log2(rank + 2), 0);

const judged = new Map();
for (const line of linesOf('qrels.tsv', 'qrels/test.tsv').slice(1)) {
  const [query, document, grade] = line.split('\t');
  if (grade > 0) judged.set(query, { ...judged.get(query), [pathOf(document)]: Number(grade) });
}
const queries = linesOf('queries.jsonl')
  .map(JSON.parse)
  .filter(({ _id }) => judged.has(_id));
const pages = linesOf('corpus.jsonl')
  .map(JSON.parse)
  .map(({ _id, title = '', text }) => [
    pathOf(_id),
    `<!doctype html><meta charset="utf-8"><title>${escaped(title)}</title><p>${escaped(text)}`,
  ]);
const folder = writeFiles(temporaryFolder(), Object.fromEntries(pages));

await withBoards(3, async ([publisher, asked, third]) => {
  await publisher.json('publish', folder, '--name', 'judged');
  await publisher.kill();
  let sum = 0;
  for (const { _id, text } of queries) {
    const grades = judged.get(_id);
    const found = (await search(asked, { q: text })).map(({ path }) => grades[path] ?? 0);
    sum += gainOf(found) / gainOf(Object.values(grades).sort((a, b) => b - a));
  }
  const peak = Math.max(peakResidentMiB(asked.pid), peakResidentMiB(third.pid));
  console.log(`${pages.length} documents, ${queries.length} queries`);
  console.log(
    `nDCG@10 ${(sum / queries.length).toFixed(4)}; agents peaked at ${peak.toFixed(0)} MiB`,
  );
}).finally(() => rmSync(folder, { recursive: true }));
