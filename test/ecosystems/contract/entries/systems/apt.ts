import { aptFiles } from '../../../../support/apt-repository.ts';
import type { Ecosystem } from '../../ecosystem.ts';

export default {
  files(bytes, version) {
    const files = Object.entries(aptFiles({ [`pool/app_${version}_all.deb`]: bytes }));
    return Object.fromEntries(files.reverse().map(([path, body]) => [`/${path}`, body]));
  },
  absent: ['/dists/stable/main/i18n/Translation-en.gz'],
} satisfies Ecosystem;
