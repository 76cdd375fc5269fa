import { createHash } from 'node:crypto';
import { sha256, staticFile } from './origin.ts';

export const JSON_TYPE = { 'content-type': 'application/json' };
export const PYPI_JSON = 'application/vnd.pypi.simple.v1+json';
export const HUB_COMMIT = 'c0ffee'.padEnd(40, '0');

export const jsonFile = (value, headers = {}) =>
  staticFile(Buffer.from(JSON.stringify(value)), { ...JSON_TYPE, ...headers });

/** Adds a package to an origin. `tarballs` maps each version to its bytes; the last is latest. */
export function publishNpm(origin, name: string, tarballs: Record<string, Buffer>) {
  const versions = {};
  for (const [version, bytes] of Object.entries(tarballs)) {
    const path = `/${name}/-/${name.split('/').at(-1)}-${version}.tgz`;
    const integrity = `sha512-${createHash('sha512').update(bytes).digest('base64')}`;
    versions[version] = { name, version, dist: { tarball: origin.url + path, integrity } };
    origin.routes[path] = staticFile(bytes);
  }
  const latest = Object.keys(tarballs).at(-1);
  origin.routes[`/${name.replace('/', '%2f')}`] = jsonFile({
    name,
    'dist-tags': { latest },
    versions,
  });
}

/** Adds a project with one wheel and its metadata file, which another origin serves. */
export function publishWheel(index, files, name: string, wheel: Buffer, metadata: Buffer) {
  const filename = `${name}-1.0-py3-none-any.whl`;
  const url = `${files.url}/packages/${filename}`;
  const file = {
    filename,
    url,
    hashes: { sha256: sha256(wheel) },
    'core-metadata': { sha256: sha256(metadata) },
    'requires-python': '>=3,<4',
    'upload-time': '2024-01-01T00:00:00Z',
  };
  const attributes = `data-requires-python=">=3,<4" data-core-metadata="sha256=${sha256(metadata)}"`;
  const page = `<!DOCTYPE html><a ${attributes} href="${url}#sha256=${sha256(wheel)}">${filename}</a>`;
  const json = jsonFile(
    { meta: { 'api-version': '1.0' }, name, files: [file] },
    { 'content-type': PYPI_JSON },
  );
  const html = staticFile(Buffer.from(page), { 'content-type': 'text/html' });
  // With no Vary, as on some private indexes.
  index.routes[`/simple/${name}/`] = (request, response) =>
    (request.headers.accept?.startsWith(PYPI_JSON) ? json : html)(request, response);
  files.routes[`/packages/${filename}`] = staticFile(wheel);
  files.routes[`/packages/${filename}.metadata`] = staticFile(metadata);
  return `/packages/${filename}`;
}

/** Adds a large file to the model `org/model`. Its CDN knows nothing of the hub's headers. */
export function publishWeights(hub, cdn, name: string, bytes: Buffer, commit = HUB_COMMIT) {
  const path = `/lfs/${sha256(bytes)}`;
  const headers = {
    location: `${cdn.url}${path}?Signature=1`,
    'x-repo-commit': commit,
    'x-linked-etag': `"${sha256(bytes)}"`,
    'x-linked-size': bytes.length,
    'x-xet-hash': sha256('xet'),
    link: `<${hub.url}/xet>; rel="xet-auth"`,
  };
  for (const revision of ['main', commit]) {
    hub.routes[`/org/model/resolve/${revision}/${name}`] = (_, response) =>
      response.writeHead(302, headers).end();
  }
  cdn.routes[path] = staticFile(bytes);
  return path;
}
