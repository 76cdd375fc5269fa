import { sha256 } from '../../../../support/origin.ts';
import { type Ecosystem, json } from '../../ecosystem.ts';

export default {
  files(bytes) {
    const commit = sha256(bytes).slice(0, 40);
    const headers = { 'x-repo-commit': commit, 'x-linked-etag': `"${sha256(bytes)}"` };
    return {
      '/api/models/team/app': json({ sha: commit }),
      '/team/app/resolve/main/model.safetensors': { body: bytes, headers, signed: true },
    };
  },
  absent: ['/team/app/resolve/main/adapter.json'],
} satisfies Ecosystem;
