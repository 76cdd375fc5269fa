// The files that each language's registry has for one package, `app`.
import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { sha256, staticFile } from './origin.ts';

const hashOf = (algorithm, bytes) => createHash(algorithm).update(bytes).digest('hex');

export const cargoIndex = (name, vers, crate) =>
  `${JSON.stringify({ name, vers, deps: [], cksum: sha256(crate), features: {}, yanked: false })}\n`;

/** As Cargo fills in a registry's `dl`. */
export function crateLink(dl, { name, vers, cksum }) {
  if (!dl.includes('{')) return `${dl}/${name}/${vers}/download`;
  const values = { crate: name, version: vers, 'sha256-checksum': cksum };
  return dl.replace(/\{([\w-]+)\}/g, (_, marker) => values[marker]);
}

/** In the order in which Maven asks, but for the jar, which comes last. */
export function mavenFiles(
  jar,
  version,
  { group = 'org.example', artifact = 'app', more = '' } = {},
) {
  const folder = `/maven2/${group.replaceAll('.', '/')}/${artifact}`;
  const names = `<groupId>${group}</groupId><artifactId>${artifact}</artifactId>`;
  const files = {
    [`${folder}/maven-metadata.xml`]: `<metadata>${names}<versioning><versions><version>${version}</version></versions></versioning></metadata>`,
    [`${folder}/${version}/${artifact}-${version}.pom`]: `<project><modelVersion>4.0.0</modelVersion>${names}<version>${version}</version><name>${sha256(jar)}</name>${more}</project>`,
    [`${folder}/${version}/${artifact}-${version}.jar`]: jar,
  };
  const all = Object.entries(files).flatMap(([path, body]) => {
    const pair = [
      [path, body],
      [`${path}.sha1`, hashOf('sha1', body)],
    ];
    return body === jar ? pair.reverse() : pair;
  });
  return Object.fromEntries(all);
}

/** A file of the compact index, whose ETag is its MD5. */
export const compactFile = (body) => ({
  body,
  headers: { etag: `"${hashOf('md5', body)}"`, 'content-type': 'text/plain' },
});

export function gemFiles(gem, version, name = 'app') {
  const info = `---\n${version} |checksum:${sha256(gem)}\n`;
  return {
    '/versions': compactFile(
      `created_at: 2024-04-01T00:00:05Z\n---\n${name} ${version} ${hashOf('md5', info)}\n`,
    ),
    [`/info/${name}`]: compactFile(info),
    [`/gems/${name}-${version}.gem`]: gem,
  };
}

export function condaFiles(bytes, version) {
  const file = `app-${version}-py_0.conda`;
  const record = { name: 'app', version, build: 'py_0', depends: [], sha256: sha256(bytes) };
  const repodata = {
    info: { subdir: 'noarch' },
    packages: {},
    'packages.conda': { [file]: record },
  };
  return {
    '/forge/noarch/repodata.json': JSON.stringify(repodata),
    [`/forge/noarch/${file}`]: { body: bytes, signed: true },
  };
}

export const cranFiles = (bytes, version) => ({
  '/src/contrib/PACKAGES.gz': gzipSync(
    `Package: app\nVersion: ${version}\nMD5sum: ${hashOf('md5', bytes)}\nNeedsCompilation: no\n`,
  ),
  [`/src/contrib/app_${version}.tar.gz`]: bytes,
});

/** Such files as the routes of an origin. */
export const routesFor = (files) =>
  Object.fromEntries(
    Object.entries(files).map(([path, file]) => [
      path,
      staticFile(Buffer.from(file.body ?? file), file.headers),
    ]),
  );
