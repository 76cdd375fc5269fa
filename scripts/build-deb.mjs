// Packs dist/ as a Debian package, into the folder given or the checkout, and prints its path.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  chmodSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';

const root = fileURLToPath(new URL('..', import.meta.url));
const read = (path) => readFileSync(join(root, path), 'utf8');
const { version } = JSON.parse(read('package.json'));
const debianVersion = version.replace('-', '~');
const maintainer = 'The mashcache authors <mashcache@example.org>';
const date = new Date(Number(process.env.SOURCE_DATE_EPOCH) * 1000 || Date.now());
const gzip = (text) => gzipSync(text, { level: 9 });

const changelog = `mashcache (${debianVersion}) unstable; urgency=medium

  * Release ${version}.

 -- ${maintainer}  ${date.toUTCString().replace('GMT', '+0000')}
`;

const files = {
  // Only by its extension does Node 20 know that it is an ES module, so the command is a link.
  'usr/share/mashcache/mashcache.mjs': read('dist/mashcache.mjs').replace(
    /^#!.*/,
    '#!/usr/bin/node',
  ),
  'usr/lib/systemd/system/mashcache.service': read('packaging/mashcache.service'),
  'usr/lib/sysusers.d/mashcache.conf': read('packaging/mashcache.sysusers'),
  'usr/share/doc/mashcache/copyright': `${read('LICENSE')}\n${read('dist/THIRD-PARTY-LICENSES')}`,
  'usr/share/doc/mashcache/changelog.gz': gzip(changelog),
  'usr/share/man/man1/mashcache.1.gz': gzip(read('packaging/mashcache.1')),
};
const kibibytes = Object.values(files).reduce(
  (sum, { length }) => sum + Math.ceil(length / 1024),
  0,
);
const md5 = (content) => createHash('md5').update(content).digest('hex');

const controlFiles = {
  'DEBIAN/control': `Package: mashcache
Version: ${debianVersion}
Architecture: all
Maintainer: ${maintainer}
Installed-Size: ${kibibytes}
Depends: nodejs (>= 20), init-system-helpers (>= 1.60), systemd | systemd-standalone-sysusers | systemd-sysusers
Section: net
Priority: optional
Description: LAN cache that pools the disks of small machines
 Machines on one network form a single HTTP cache, so that a package, an
 image or a firmware file crosses the uplink once. No machine is special,
 and any may be switched off.
`,
  'DEBIAN/md5sums': Object.entries(files)
    .map(([path, content]) => `${md5(content)}  ${path}\n`)
    .join(''),
  'DEBIAN/postinst': read('packaging/debian/postinst'),
  'DEBIAN/prerm': read('packaging/debian/prerm'),
  'DEBIAN/postrm': read('packaging/debian/postrm'),
};

process.umask(0o022);
const tree = mkdtempSync(join(tmpdir(), 'mashcache-deb-'));
try {
  chmodSync(tree, 0o755);
  for (const [path, content] of Object.entries({ ...files, ...controlFiles })) {
    mkdirSync(dirname(join(tree, path)), { recursive: true });
    writeFileSync(join(tree, path), content, {
      mode: `${content}`.startsWith('#!') ? 0o755 : 0o644,
    });
  }
  mkdirSync(join(tree, 'usr/bin'));
  symlinkSync('../share/mashcache/mashcache.mjs', join(tree, 'usr/bin/mashcache'));
  const output = resolve(process.argv[2] ?? root, `mashcache_${debianVersion}_all.deb`);
  execFileSync('dpkg-deb', ['--root-owner-group', '-Zxz', '--build', tree, output]);
  console.log(output);
} finally {
  rmSync(tree, { recursive: true });
}
