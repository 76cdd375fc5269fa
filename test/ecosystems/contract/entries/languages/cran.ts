import { cranFiles } from '../../../../support/languages.ts';
import type { Ecosystem } from '../../ecosystem.ts';

export default { files: cranFiles, absent: ['/src/contrib/PACKAGES.rds'] } satisfies Ecosystem;
