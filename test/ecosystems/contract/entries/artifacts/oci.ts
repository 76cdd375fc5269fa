import { sha256 } from '../../../../support/origin.ts';
import type { Ecosystem } from '../../ecosystem.ts';

const MANIFEST = 'application/vnd.oci.image.manifest.v1+json';

export default {
  files(bytes) {
    const layer = `sha256:${sha256(bytes)}`;
    const body = JSON.stringify({ layers: [{ digest: layer }] });
    const headers = {
      'content-type': MANIFEST,
      'docker-content-digest': `sha256:${sha256(body)}`,
    };
    return {
      '/v2/team/app/manifests/1': { body, headers },
      [`/v2/team/app/blobs/${layer}`]: { body: bytes, signed: true },
    };
  },
  async install(get) {
    const manifest = JSON.parse(`${await get('/v2/team/app/manifests/1', { accept: MANIFEST })}`);
    return get(`/v2/team/app/blobs/${manifest.layers[0].digest}`);
  },
  route: (host, path) => `${path}?ns=${host}`,
  tokens: true,
} satisfies Ecosystem;
