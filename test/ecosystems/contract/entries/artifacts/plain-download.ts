import type { Ecosystem } from '../../ecosystem.ts';

export default {
  files: (bytes) => ({ '/releases/download/v1/app.tar.gz': { body: bytes, signed: true } }),
  absent: ['/releases/download/v1/app-arm64.tar.gz'],
  route: (host, path) => `/http/${host}${path}`,
  isPlain: true,
} satisfies Ecosystem;
