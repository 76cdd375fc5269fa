import { formatBytes } from '../../base/format.ts';
import type { Manifest } from '../coding/manifest.ts';
import { encodePath } from '../paths.ts';

export interface ListingEntry {
  /** A folder's ends in a slash. */
  name: string;
  length?: number;
  sha256?: string;
}

export interface Listing {
  path: string;
  version?: number;
  entries: ListingEntry[];
}

/** What lies directly in a folder, given as '' or with a final slash. Folders come first. */
export function entriesIn({ files }: Manifest, folder: string): ListingEntry[] {
  const folders = new Map<string, number>();
  const plain: ListingEntry[] = [];
  for (const { path, length, sha256 } of files.values(folder)) {
    const name = path.slice(folder.length);
    const subfolder = name.slice(0, name.indexOf('/') + 1);
    if (subfolder) folders.set(subfolder, (folders.get(subfolder) ?? 0) + length);
    else plain.push({ name, length, sha256 });
  }
  return [...Array.from(folders, ([name, length]) => ({ name, length })), ...plain];
}

const escapeHtml = (text: string): string =>
  text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

export function renderListing({ path, version, entries }: Listing): string {
  const rows = entries.map(({ name, length }) => {
    const link = `<a href="./${escapeHtml(encodePath(name))}" dir="auto">${escapeHtml(name)}</a>`;
    return `<tr><td>${link}<td>${length === undefined ? '' : formatBytes(length)}`;
  });
  return `<!doctype html>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escapeHtml(path)}</title>
<style>
:root { color-scheme: light dark; font: 1rem/1.7 system-ui, sans-serif }
body { max-width: 50rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.3rem } table { width: 100% } td + td { text-align: right; white-space: nowrap }
</style>
<h1>${escapeHtml(path)}</h1>
${version === undefined ? '' : `<p>Version ${version} · <a href="../">Up</a></p>`}
${rows.length > 0 ? `<table>\n${rows.join('\n')}\n</table>` : '<p>Nothing is published.</p>'}
`;
}
