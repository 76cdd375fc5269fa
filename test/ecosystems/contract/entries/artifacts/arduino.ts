import { boardIndex } from '../../../stores/samples.ts';
import { type Ecosystem, json } from '../../ecosystem.ts';

export default {
  files: (bytes, version, url) => ({
    '/package_app_index.json': json(boardIndex(`${url}/app-${version}.zip`, bytes)),
    [`/app-${version}.zip`]: { body: bytes, signed: true },
  }),
  install: async (get) =>
    get(JSON.parse(`${await get('/package_app_index.json')}`).packages[0].platforms[0].url),
  absent: ['/package_other_index.json'],
} satisfies Ecosystem;
