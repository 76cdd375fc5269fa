export { digestOf } from './kit/indexes/digest-table.ts';
export { ANY_MANIFEST } from './oci/rules.ts';
export { CLIENT_NAMES, useCommand } from './setup/clients.ts';
export { createSources } from './sources.ts';
export type { SourceRequest, Sources } from './types.ts';
