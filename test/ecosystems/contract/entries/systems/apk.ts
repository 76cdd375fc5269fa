import { gzipSync } from 'node:zlib';
import type { Ecosystem } from '../../ecosystem.ts';

export default {
  files: (bytes, version) => ({
    '/main/x86_64/APKINDEX.tar.gz': gzipSync(`P:app\nV:${version}-r0\n`),
    [`/main/x86_64/app-${version}-r0.apk`]: bytes,
  }),
  needsNewVersion: true,
} satisfies Ecosystem;
