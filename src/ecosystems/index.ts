export { digestOf } from './kit/indexes/digest-table.ts';
export { isJsonObject, type JsonObject } from './kit/parse/json.ts';
export { Routes } from './kit/routes.ts';
export { ANY_MANIFEST } from './oci/rules.ts';
export { createSources } from './sources.ts';
export type { SourceRequest, Sources } from './types.ts';
