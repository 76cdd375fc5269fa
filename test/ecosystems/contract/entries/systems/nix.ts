import { sha256 } from '../../../../support/origin.ts';
import { narinfo, nixBase32 } from '../../../stores/samples.ts';
import type { Ecosystem } from '../../ecosystem.ts';

export default {
  files(bytes) {
    const hash = nixBase32(sha256(bytes));
    return {
      '/nix-cache-info': 'StoreDir: /nix/store\nWantMassQuery: 1\nPriority: 40\n',
      [`/${hash.slice(-32)}.narinfo`]: narinfo(`nar/${hash}.nar.xz`, hash),
      [`/nar/${hash}.nar.xz`]: bytes,
    };
  },
  absent: [`/${'0'.repeat(32)}.narinfo`],
} satisfies Ecosystem;
