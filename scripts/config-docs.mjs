// Rewrites the tables of docs/configuration.md from the schema and profiles/.
// With --check it changes nothing, and fails if they are out of date.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { parse } from 'smol-toml';

const root = fileURLToPath(new URL('..', import.meta.url));
const page = `${root}docs/configuration.md`;

const compiled = `${root}dist/config-keys-${process.pid}.mjs`;
await build({
  entryPoints: [`${root}src/config/keys.ts`],
  outfile: compiled,
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
});
const { CONFIG_KEYS } = await import(pathToFileURL(compiled)).finally(() => rmSync(compiled));

/** Aligned as the formatter wants it, between the blank lines that it also wants. */
function table(header, rows) {
  const cells = [header, ...rows].map((row) => row.map((cell) => cell.replaceAll('|', '\\|')));
  const widths = header.map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  cells.splice(
    1,
    0,
    widths.map((width) => '-'.repeat(width)),
  );
  const lineOf = (row) =>
    `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return `\n${cells.map(lineOf).join('\n')}\n`;
}

const flatten = (values, prefix = '') =>
  Object.entries(values).flatMap(([name, value]) =>
    typeof value === 'object' && !Array.isArray(value)
      ? flatten(value, `${prefix}${name}.`)
      : [[prefix + name, value]],
  );

const profiles = readdirSync(`${root}profiles`)
  .sort()
  .map((file) => {
    const text = readFileSync(`${root}profiles/${file}`, 'utf8');
    const values = new Map(flatten(parse(text)));
    return { name: file.replace('.toml', ''), about: /^# (.*)/.exec(text)[1], values };
  });
const devices = profiles.filter(({ values }) => values.has('disk'));

function defaultOf({ path, fallback }) {
  if (devices.every(({ values }) => values.has(path))) return 'by profile';
  const shown = JSON.stringify(fallback);
  return [undefined, '""', '[]', '{}'].includes(shown) ? '' : `\`${shown}\``;
}

const tables = {
  profiles: table(
    ['Profile', 'For', 'Sets'],
    profiles.map(({ name, about, values }) => [
      `\`${name}\``,
      about,
      [...values].map(([path, value]) => `\`${path}\` ${value}`).join(', '),
    ]),
  ),
  keys: table(
    ['Key', 'Default', 'Meaning'],
    CONFIG_KEYS.map((key) => [`\`${key.path}\``, defaultOf(key), key.about]),
  ),
};

const before = readFileSync(page, 'utf8');
const after = before.replace(
  /(<!-- generated: (\w+) -->\n).*?(<!-- end -->)/gs,
  (_all, start, name, end) => `${start}${tables[name]}\n${end}`,
);
if (!process.argv.includes('--check')) writeFileSync(page, after);
else if (after !== before) {
  console.error('docs/configuration.md is out of date; run: node scripts/config-docs.mjs');
  process.exitCode = 1;
}
