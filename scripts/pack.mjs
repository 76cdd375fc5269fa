// Node keeps a program's whole text in memory, used or not. So whatever is reached only through
// `await import()` goes into the bundle compressed, and is unpacked when that import first runs.
import { createHash } from 'node:crypto';
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { brotliCompress, constants } from 'node:zlib';
import { build, transform } from 'esbuild';

/** Stands before each packed part's text, so that it can be found in the minified bundle. */
const TAG = 'packed:';

/** For code that `compileFunction` will run. */
const AS_FUNCTION = {
  format: 'cjs',
  define: { 'import.meta.url': 'bundleUrl' },
  supported: { 'dynamic-import': false },
};

/** An expression for the packed text in a function's comment, given one for the function. */
const commentIn = (holder) => `String(${holder}).slice(7, -3)`;

const UNPACK = `
import { compileFunction } from 'node:vm';
import { brotliDecompressSync } from 'node:zlib';
export function unpack(filename, packed, chunks) {
  const text = typeof packed === 'string' ? packed.slice(${TAG.length}) : ${commentIn('packed')};
  const code = brotliDecompressSync(Buffer.from(text, 'base64')).toString();
  const loaded = { exports: {} };
  const load = (name) => chunks[name]?.() ?? require(name);
  compileFunction(code, ['module', 'require', 'bundleUrl'], { filename })(loaded, load, import.meta.url);
  return loaded.exports;
}`;

/**
 * Bundles `entries`, which run in order, into one file. `resident` names the modules that are
 * imported late but by every agent, which would hold them twice if they were packed. A program,
 * which exports nothing and which nobody will minify again, is packed as a whole as well.
 */
export async function buildPacked({ entries, resident, banner, isProgram, ...options }) {
  const { outputFiles, metafile } = await build({
    ...options,
    entryPoints: entries,
    entryNames: '[name]-[hash]',
    splitting: true,
    outdir: 'chunks',
    metafile: true,
    write: false,
  });
  const chunks = new Map(
    outputFiles.map(({ path, text }) => {
      const name = basename(path);
      const output = metafile.outputs[`chunks/${name}`];
      const isCommonJs = metafile.inputs[output.entryPoint]?.format === 'cjs';
      return [`./${name}`, { name, text, isCommonJs, ...output }];
    }),
  );
  const chunkOf = (path) => [...chunks.values()].find((chunk) => chunk.entryPoint?.endsWith(path));
  const plain = new Set([...entries, ...resident].map(chunkOf));
  if (plain.has(undefined)) throw new Error(`one of ${resident} is no longer imported late`);
  for (const chunk of plain) {
    for (const name of importsOf(chunk, 'import-statement')) plain.add(chunks.get(name));
  }

  const cache = join(options.absWorkingDir, 'node_modules/.cache/mashcache');
  const isPlain = (name) => plain.has(chunks.get(name));
  const sourceOf = (path) => {
    if (path === 'unpack') return UNPACK;
    const chunk = chunks.get(path.replace('?exports', ''));
    if (!plain.has(chunk)) return packedSource(chunk, { isPlain, cache });
    return path.endsWith('?exports') ? exportsSource(chunk) : chunk.text;
  };
  const joined = await build({
    ...options,
    ...(isProgram ? AS_FUNCTION : {}),
    banner: { js: isProgram ? '"use strict";' : banner },
    stdin: {
      contents: entries.map((entry) => `export * from './${chunkOf(entry).name}';`).join(''),
    },
    plugins: [virtualFiles(/^\.\/|^unpack$/, sourceOf)],
    write: false,
  });
  const { text } = joined.outputFiles[0];
  const inputs = Object.keys(metafile.inputs);
  return { text: isProgram ? banner + (await packedProgram(text, cache)) : text, inputs };
}

/**
 * Keeps the file under 2 MB. Each packed text goes in a comment in a function, from whose text it is
 * read: V8 copies a string several times as it parses, which left an agent 6 MiB larger.
 */
async function packedProgram(text, cache) {
  const parts = [];
  const code = text.replace(
    new RegExp(`"${TAG}([\\w+/=]+)"`, 'g'),
    (_, packed) => `packedParts[${parts.push(packed) - 1}]`,
  );
  // One other character would double the memory that its text takes.
  if (Buffer.byteLength(code) > code.length) throw new Error('the program must be ASCII');
  parts.push((await compress(code, cache)).toString('base64'));
  return `
const parts = [${parts.map((packed) => `()=>{/*${packed}*/}`).join(',\n')}];
require('node:vm').compileFunction(
  require('node:zlib').brotliDecompressSync(Buffer.from(${commentIn('parts.pop()')}, 'base64')).toString(),
  ['module', 'require', 'bundleUrl', 'packedParts'],
  { filename: 'mashcache' },
)({}, require, import.meta.url, parts);
`;
}

function importsOf({ imports }, onlyKind) {
  const own = imports.filter(({ external, kind }) => !external && kind === (onlyKind ?? kind));
  return [...new Set(own.map(({ path }) => `./${basename(path)}`))];
}

function virtualFiles(filter, sourceOf) {
  return {
    name: 'chunks',
    setup(bundler) {
      bundler.onResolve({ filter }, ({ path }) => ({ path, namespace: 'chunk' }));
      bundler.onLoad({ filter, namespace: 'chunk' }, async ({ path }) => ({
        contents: await sourceOf(path),
      }));
    },
  };
}

/** What packed code sees of a plain chunk. As CommonJS it costs nothing until it is asked for. */
function exportsSource({ name, exports }) {
  const getters = exports.map((key) => `get ${key}() { return chunk.${key}; }`);
  return `import * as chunk from './${name}'; module.exports = { __esModule: true, ${getters} };`;
}

async function packedSource(chunk, { isPlain, cache }) {
  const { code } = await transform(chunk.text, {
    ...AS_FUNCTION,
    minify: true,
    banner: '"use strict";',
  });
  const links = importsOf(chunk).map(
    (name) => `'${name}': () => require('${name}${isPlain(name) ? '?exports' : ''}')`,
  );
  const packed = (await compress(code, cache)).toString('base64');
  // A chunk gives a CommonJS package only a default export. Node and Vitest give it named ones too.
  const named = chunk.isCommonJs ? '{ ...all.default, ...all, __esModule: true }' : 'all';
  return `import { unpack } from 'unpack';
    const all = unpack('${chunk.name}', '${TAG}${packed}', { ${links} });
    module.exports = ${named};`;
}

/** A megabyte takes a second, so large results are kept. The best quality takes three, for 3%. */
async function compress(code, cache) {
  const params = {
    [constants.BROTLI_PARAM_QUALITY]: 10,
    [constants.BROTLI_PARAM_SIZE_HINT]: code.length,
  };
  const afresh = () => promisify(brotliCompress)(code, { params });
  if (code.length < 20_000) return afresh();
  const file = join(cache, createHash('sha256').update(code).digest('hex'));
  return readFile(file).catch(async () => {
    const packed = await afresh();
    const aside = `${file}.${process.pid}`;
    await mkdir(cache, { recursive: true })
      .then(() => writeFile(aside, packed))
      .then(() => rename(aside, file))
      .catch(() => undefined);
    return packed;
  });
}
