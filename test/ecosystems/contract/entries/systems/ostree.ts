import { sampleBytes, sha256 } from '../../../../support/origin.ts';
import { ostreeObject } from '../../../stores/samples.ts';
import type { Ecosystem } from '../../ecosystem.ts';

export default {
  files(bytes) {
    const sample = (name) => sampleBytes(200, name + sha256(bytes));
    const commit = sha256(sample('commit'));
    return {
      '/config': '[core]\nrepo_version=1\nmode=archive-z2\n',
      '/summary.sig': sample('signature'),
      '/summary': sample('summary'),
      '/refs/heads/app': `${commit}\n`,
      [ostreeObject(commit, 'commitmeta')]: sample('commitmeta'),
      [ostreeObject(commit, 'commit')]: sample('commit'),
      [ostreeObject(sha256(sample('unpacked')), 'filez')]: bytes,
    };
  },
  absent: [`/delta-indexes/ab/${'c'.repeat(41)}.index`],
} satisfies Ecosystem;
