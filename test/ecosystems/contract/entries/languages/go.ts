import type { Ecosystem } from '../../ecosystem.ts';

export default {
  files: (bytes, version) => ({
    '/example.org/app/@v/list': `v${version}\n`,
    [`/example.org/app/@v/v${version}.mod`]: 'module example.org/app\n',
    [`/example.org/app/@v/v${version}.zip`]: { body: bytes, signed: true },
  }),
  absent: ['/example.org/app/sub/@v/v1.0.0.info'],
  needsNewVersion: true,
} satisfies Ecosystem;
