export {
  type NamedMember,
  REKEY_APPLY_CALL,
  REKEY_PLAN_CALL,
  type RekeyPlan,
  type RekeyResult,
  startRekey,
} from './rekey.ts';
