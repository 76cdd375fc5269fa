import { gzipSync } from 'node:zlib';
import { sha256 } from '../../../../support/origin.ts';
import { primaryXml, repomdXml } from '../../../samples.ts';
import type { Ecosystem } from '../../ecosystem.ts';

export default {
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
} satisfies Ecosystem;
