import { condaFiles } from '../../../../support/languages.ts';
import type { Ecosystem } from '../../ecosystem.ts';

export default {
  files: condaFiles,
  absent: ['/forge/noarch/repodata.json.zst'],
} satisfies Ecosystem;
