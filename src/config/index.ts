export {
  type Assignment,
  assignmentOfText,
  assignmentOfValue,
  pathOf,
  placeIn,
  type Slot,
  slotOf,
  valuesOf,
} from './assignments.ts';
export { defaultName } from './default-name.ts';
export { changedKeys, type DescribedSetting, describeConfig } from './describe.ts';
export { contentOf, saveConfigFile, withValues } from './edit/edit-file.ts';
export { fitDisk } from './fit-disk.ts';
export { namesAPath } from './keys.ts';
export { GROUP_MAX_CHILDREN } from './limits.ts';
export {
  type ConfigFlags,
  type LoadedConfig,
  loadConfig,
  loadPlainConfig,
  locateConfig,
  settingsOfFlags,
  tryContent,
  withCommunity,
} from './load.ts';
export { whyNotShared } from './machine-keys.ts';
export { expandHome, SERVICE_CONFIG_FILE, SERVICE_DATA_DIR, userDataDir } from './places.ts';
export { PROFILE_NAMES } from './profiles.ts';
export { redact, showValue } from './redact.ts';
export type { Config } from './schema.ts';
export { type Hours, parseHours } from './values/hours.ts';
export { decodeTypedText } from './values/typed-text.ts';
export { parseDuration, parseSize } from './values/units.ts';
export { choice, duration, integer, number, size, text } from './values/values.ts';
