import { gzipSync } from 'node:zlib';
import { pacmanDatabase } from '../../../samples.ts';
import type { Ecosystem } from '../../ecosystem.ts';

export default {
  files(bytes, version) {
    const name = `app-${version}-1-any.pkg.tar.zst`;
    return { '/core.db': gzipSync(pacmanDatabase({ [name]: bytes })), [`/${name}`]: bytes };
  },
  absent: ['/extra.db.sig'],
} satisfies Ecosystem;
