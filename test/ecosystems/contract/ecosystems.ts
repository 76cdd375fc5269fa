// What the contract needs to know of each ecosystem. To add one, add an entry.
import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { aptFiles } from '../../support/apt-repository.ts';
import { sha256 } from '../../support/origin.ts';
import { JSON_TYPE } from '../../support/registries.ts';
import { pacmanDatabase, primaryXml, repomdXml } from '../samples.ts';

export interface Ecosystem {
  /** The service's files, as `startService` takes them, with `bytes` as the one package. */
  files(bytes: Buffer, version: string, url: string): Record<string, unknown>;
  /** Does what a client does, and resolves to the package. By default it gets each file in turn. */
  install?(get: (path: string, headers?: object) => Promise<Buffer>): Promise<Buffer>;
  /** Paths that a client tries first, and needs to hear a 404 for. */
  absent?: string[];
  /** The path on an agent. By default `/NAME/HOST/PATH`. */
  route?(host: string, path: string): string;
  /** Nothing tells a client that a file has changed, so a change takes a new version. */
  needsNewVersion?: boolean;
  tokens?: boolean;
  /** No source knows its URLs. */
  isPlain?: boolean;
}

const MANIFEST = 'application/vnd.oci.image.manifest.v1+json';
const json = (value, headers = {}) => ({
  body: JSON.stringify(value),
  headers: { ...JSON_TYPE, ...headers },
});

export const ECOSYSTEMS: Record<string, Ecosystem> = {
  apt: {
    files(bytes, version) {
      const files = Object.entries(aptFiles({ [`pool/app_${version}_all.deb`]: bytes }));
      return Object.fromEntries(files.reverse().map(([path, body]) => [`/${path}`, body]));
    },
    absent: ['/dists/stable/main/i18n/Translation-en.gz'],
  },
  apk: {
    files: (bytes, version) => ({
      '/main/x86_64/APKINDEX.tar.gz': gzipSync(`P:app\nV:${version}-r0\n`),
      [`/main/x86_64/app-${version}-r0.apk`]: bytes,
    }),
    needsNewVersion: true,
  },
  dnf: {
    files(bytes, version) {
      const rpm = `Packages/app-${version}-1.noarch.rpm`;
      const primary = gzipSync(primaryXml({ [rpm]: bytes }));
      const index = `repodata/${sha256(primary)}-primary.xml.gz`;
      return {
        '/repodata/repomd.xml': repomdXml(index, primary),
        [`/${index}`]: primary,
        [`/${rpm}`]: bytes,
      };
    },
  },
  pacman: {
    files(bytes, version) {
      const name = `app-${version}-1-any.pkg.tar.zst`;
      return { '/core.db': gzipSync(pacmanDatabase({ [name]: bytes })), [`/${name}`]: bytes };
    },
    absent: ['/extra.db.sig'],
  },
  go: {
    files: (bytes, version) => ({
      '/example.org/app/@v/list': `v${version}\n`,
      [`/example.org/app/@v/v${version}.mod`]: 'module example.org/app\n',
      [`/example.org/app/@v/v${version}.zip`]: { body: bytes, signed: true },
    }),
    absent: ['/example.org/app/sub/@v/v1.0.0.info'],
    needsNewVersion: true,
  },
  npm: {
    files(bytes, version, url) {
      const path = `/app/-/app-${version}.tgz`;
      const integrity = `sha512-${createHash('sha512').update(bytes).digest('base64')}`;
      const dist = { tarball: url + path, integrity };
      return { '/app': json({ versions: { [version]: { dist } } }), [path]: bytes };
    },
    absent: ['/@types/app'],
  },
  pypi: {
    files(bytes, version) {
      const name = `app-${version}-py3-none-any.whl`;
      const body = `<!DOCTYPE html><a href="../../files/${name}#sha256=${sha256(bytes)}">${name}</a>`;
      return {
        '/simple/app/': { body, headers: { 'content-type': 'text/html' } },
        [`/files/${name}`]: bytes,
      };
    },
    install: async (get) => get(/href="([^"]+)"/.exec(`${await get('/simple/app/')}`)[1]),
    absent: ['/simple/other/'],
  },
  hf: {
    files(bytes) {
      const commit = sha256(bytes).slice(0, 40);
      const headers = { 'x-repo-commit': commit, 'x-linked-etag': `"${sha256(bytes)}"` };
      return {
        '/api/models/team/app': json({ sha: commit }),
        '/team/app/resolve/main/model.safetensors': { body: bytes, headers, signed: true },
      };
    },
    absent: ['/team/app/resolve/main/adapter.json'],
  },
  oci: {
    files(bytes) {
      const layer = `sha256:${sha256(bytes)}`;
      const body = JSON.stringify({ layers: [{ digest: layer }] });
      const headers = {
        'content-type': MANIFEST,
        'docker-content-digest': `sha256:${sha256(body)}`,
      };
      return {
        '/v2/team/app/manifests/1': { body, headers },
        [`/v2/team/app/blobs/${layer}`]: { body: bytes, signed: true },
      };
    },
    async install(get) {
      const manifest = JSON.parse(`${await get('/v2/team/app/manifests/1', { accept: MANIFEST })}`);
      return get(`/v2/team/app/blobs/${manifest.layers[0].digest}`);
    },
    route: (host, path) => `${path}?ns=${host}`,
    tokens: true,
  },
  'a plain download': {
    files: (bytes) => ({ '/releases/download/v1/app.tar.gz': { body: bytes, signed: true } }),
    absent: ['/releases/download/v1/app-arm64.tar.gz'],
    route: (host, path) => `/http/${host}${path}`,
    isPlain: true,
  },
};
