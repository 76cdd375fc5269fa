export {
  FILE_CALL,
  OUTCOME_CALL,
  type Outcome,
  RELOAD_CALL,
  SHARE_CALL,
  SURVEY_CALL,
} from './calls.ts';
export { checkConfig } from './check.ts';
export { type Ignored, readShared, refuseIfNotShared, resolveSettings } from './resolve.ts';
export { Settings } from './settings.ts';
export { type SettingsParts, watchSettings } from './start.ts';
