import { cargoIndex, crateLink } from '../../../../support/languages.ts';
import { type Ecosystem, json } from '../../ecosystem.ts';

export default {
  files: (bytes, version, url) => ({
    '/config.json': json({ dl: `${url}/crates`, api: url }),
    '/3/a/app': cargoIndex('app', version, bytes),
    [`/crates/app/${version}/download`]: { body: bytes, signed: true },
  }),
  async install(get) {
    const { dl } = JSON.parse(`${await get('/config.json')}`);
    return get(crateLink(dl, JSON.parse(`${await get('/3/a/app')}`)));
  },
  absent: ['/ot/he/other'],
} satisfies Ecosystem;
