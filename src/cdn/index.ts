export {
  CDN_DIAGNOSE_CALL,
  CDN_PLAN_CALL,
  type CdnDiagnosis,
  type Chain,
  PLAN_ROUTE,
  type Plan,
  planSchema,
  RESOLVER_NAMES,
  type ResolverName,
} from './calls.ts';
export { CdnLoader } from './loader.ts';
