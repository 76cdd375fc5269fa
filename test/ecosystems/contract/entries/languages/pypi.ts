import { sha256 } from '../../../../support/origin.ts';
import type { Ecosystem } from '../../ecosystem.ts';

export default {
  files(bytes, version) {
    const name = `app-${version}-py3-none-any.whl`;
    const body = `<!DOCTYPE html><a href="../../files/${name}#sha256=${sha256(bytes)}">${name}</a>`;
    return {
      '/simple/app/': { body, headers: { 'content-type': 'text/html' } },
      [`/files/${name}`]: bytes,
    };
  },
  install: async (get) => get(/href="([^"]+)"/.exec(`${await get('/simple/app/')}`)[1]),
  absent: ['/simple/other/'],
} satisfies Ecosystem;
