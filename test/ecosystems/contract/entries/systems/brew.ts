import { sha256 } from '../../../../support/origin.ts';
import { type Ecosystem, json } from '../../ecosystem.ts';

const INDEX = 'application/vnd.oci.image.index.v1+json';

export default {
  files(bytes, version) {
    const digest = sha256(bytes);
    const annotations = { 'sh.brew.bottle.digest': digest };
    return {
      '/api/formula.jws.json': json({ payload: JSON.stringify([{ version, sha256: digest }]) }),
      [`/v2/homebrew/core/app/manifests/${version}`]: json(
        { manifests: [{ annotations }] },
        { 'content-type': INDEX },
      ),
      [`/v2/homebrew/core/app/blobs/sha256:${digest}`]: { body: bytes, signed: true },
    };
  },
  async install(get) {
    const { payload } = JSON.parse(`${await get('/api/formula.jws.json')}`);
    const [{ version, sha256 }] = JSON.parse(payload);
    await get(`/v2/homebrew/core/app/manifests/${version}`, { accept: INDEX });
    return get(`/v2/homebrew/core/app/blobs/sha256:${sha256}`);
  },
} satisfies Ecosystem;
