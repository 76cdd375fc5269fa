// The `dl` of a registry's config.json: a URL with markers, which Cargo fills in for each crate.

const MARKER = /\{(crate|version|prefix|lowerprefix|sha256-checksum)\}/g;
const ESCAPED_MARKER = /%7B(crate|version|prefix|lowerprefix|sha256-checksum)%7D/g;

/** Stands for a crate's digest in a link, so that Cargo brings it and no index has to be read. */
export const DIGEST_MARKER = 'sha256:{sha256-checksum}';

export interface Crate {
  name: string;
  version: string;
  /** SHA-256, in hex. */
  checksum: string;
}

/** With the markers that Cargo adds to a `dl` that has none. */
export function fullTemplate(dl: string): string {
  return dl.search(MARKER) < 0 ? `${dl}/{crate}/{version}/download` : dl;
}

/** Parsing a template as a URL escapes its markers. */
export function withMarkers(link: string): string {
  return link.replace(ESCAPED_MARKER, '{$1}');
}

export function downloadUrl(dl: string, { name, version, checksum }: Crate): string {
  const values: Record<string, string> = {
    crate: name,
    version,
    prefix: prefixOf(name),
    lowerprefix: prefixOf(name).toLowerCase(),
    'sha256-checksum': checksum,
  };
  return fullTemplate(dl).replace(MARKER, (_, marker) => `${values[marker]}`);
}

/** The path of a crate's list of versions, below the index. */
export function indexPath(name: string): string {
  return `${prefixOf(name)}/${name}`.toLowerCase();
}

function prefixOf(name: string): string {
  if (name.length <= 2) return `${name.length}`;
  return name.length === 3 ? `3/${name[0]}` : `${name.slice(0, 2)}/${name.slice(2, 4)}`;
}
