import { mavenFiles } from '../../../../support/languages.ts';
import type { Ecosystem } from '../../ecosystem.ts';

export default {
  files: (bytes, version) => mavenFiles(bytes, version),
  absent: ['/maven2/org/example/app/1.0.0/app-1.0.0.module'],
  needsNewVersion: true,
} satisfies Ecosystem;
