import { gzipSync } from 'node:zlib';
import { sha256 } from '../../../../support/origin.ts';
import { opkgList } from '../../../stores/samples.ts';
import type { Ecosystem } from '../../ecosystem.ts';

export default {
  files(bytes, version) {
    const name = `app_${version}-r1_all.ipk`;
    return {
      '/base/Packages.gz': gzipSync(opkgList(name, bytes)),
      '/base/Packages.sig': `untrusted comment: signed by key 0123\n${btoa(sha256(bytes))}\n`,
      [`/base/${name}`]: bytes,
    };
  },
  absent: ['/other/Packages.gz'],
} satisfies Ecosystem;
