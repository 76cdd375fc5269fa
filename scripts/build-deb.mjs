// Packs dist/ as a Debian package, into the folder given or the checkout, and prints its path.
// With --arch, which may be repeated, each package carries its own Node.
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
import { parseArgs } from 'node:util';
import { gzipSync } from 'node:zlib';
import './typescript-hooks.mjs';

const { NODE_BUILDS, fetchNode } = await import('../src/cli/service/node-builds.ts');

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    arch: { type: 'string', multiple: true, default: ['all'] },
    compression: { type: 'string', default: 'xz' },
  },
});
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

const md5 = (content) => createHash('md5').update(content).digest('hex');

async function filesFor(architecture) {
  const node = architecture === 'all' ? undefined : await fetchNode(architecture);
  const nodePath = node ? 'usr/lib/mashcache/node' : 'usr/bin/node';
  const licences = [read('LICENSE'), read('dist/THIRD-PARTY-LICENSES')];
  if (node)
    licences.push(`/${nodePath} is Node.js ${NODE_BUILDS[architecture].version}.`, node.licence);
  return {
    // Only by its extension does Node know that it is an ES module, so the command is a link.
    'usr/share/mashcache/mashcache.mjs': read('dist/mashcache.mjs').replace(
      /^#!.*/,
      `#!/${nodePath}`,
    ),
    'usr/lib/systemd/system/mashcache.service': read('packaging/mashcache.service'),
    'usr/lib/sysusers.d/mashcache.conf': read('packaging/mashcache.sysusers'),
    'usr/share/doc/mashcache/copyright': licences.join('\n'),
    'usr/share/doc/mashcache/changelog.gz': gzip(changelog),
    'usr/share/man/man1/mashcache.1.gz': gzip(read('packaging/mashcache.1')),
    'usr/share/lintian/overrides/mashcache': read('packaging/debian/lintian-overrides'),
    ...(node && { [nodePath]: node.binary }),
  };
}

// All have one name, so that dpkg replaces one by another and no purge can take the other's data.
function controlFilesFor(architecture, files) {
  const kibibytes = Object.values(files).reduce(
    (sum, { length }) => sum + Math.ceil(length / 1024),
    0,
  );
  const runtime = NODE_BUILDS[architecture]?.depends ?? 'nodejs (>= 26)';
  return {
    'DEBIAN/control': `Package: mashcache
Version: ${debianVersion}
Architecture: ${architecture}
Maintainer: ${maintainer}
Installed-Size: ${kibibytes}
Depends: ${runtime}, init-system-helpers (>= 1.60), systemd | systemd-standalone-sysusers | systemd-sysusers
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
}

function pack(files, output) {
  const tree = mkdtempSync(join(tmpdir(), 'mashcache-deb-'));
  try {
    chmodSync(tree, 0o755);
    for (const [path, content] of Object.entries(files)) {
      const isProgram = path.endsWith('/node') || `${content.slice(0, 2)}` === '#!';
      mkdirSync(dirname(join(tree, path)), { recursive: true });
      writeFileSync(join(tree, path), content, { mode: isProgram ? 0o755 : 0o644 });
    }
    mkdirSync(join(tree, 'usr/bin'));
    symlinkSync('../share/mashcache/mashcache.mjs', join(tree, 'usr/bin/mashcache'));
    execFileSync('dpkg-deb', [
      '--root-owner-group',
      `-Z${options.compression}`,
      '--build',
      tree,
      output,
    ]);
  } finally {
    rmSync(tree, { recursive: true });
  }
}

const known = ['all', ...Object.keys(NODE_BUILDS)];
if (!options.arch.every((architecture) => known.includes(architecture))) {
  console.error(`--arch takes one of ${known.join(', ')}`);
  process.exit(2);
}
process.umask(0o022);
for (const architecture of options.arch) {
  const files = await filesFor(architecture);
  const output = resolve(positionals[0] ?? root, `mashcache_${debianVersion}_${architecture}.deb`);
  pack({ ...files, ...controlFilesFor(architecture, files) }, output);
  console.log(output);
}
