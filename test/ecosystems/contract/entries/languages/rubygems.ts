import { gemFiles } from '../../../../support/languages.ts';
import type { Ecosystem } from '../../ecosystem.ts';

export default {
  files: (bytes, version) => gemFiles(bytes, version),
  absent: ['/info/other'],
} satisfies Ecosystem;
