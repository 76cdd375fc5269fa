import { createHash } from 'node:crypto';
import { type Ecosystem, json } from '../../ecosystem.ts';

export default {
  files(bytes, version, url) {
    const path = `/app/-/app-${version}.tgz`;
    const integrity = `sha512-${createHash('sha512').update(bytes).digest('base64')}`;
    const dist = { tarball: url + path, integrity };
    return { '/app': json({ versions: { [version]: { dist } } }), [path]: bytes };
  },
  absent: ['/@types/app'],
} satisfies Ecosystem;
