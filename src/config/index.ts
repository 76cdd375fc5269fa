export { defaultName } from './default-name.ts';
export { type DescribedSetting, describeConfig } from './describe.ts';
export { fitDisk } from './fit-disk.ts';
export { GROUP_MAX_CHILDREN } from './limits.ts';
export {
  type ConfigFlags,
  type LoadedConfig,
  loadConfig,
  loadPlainConfig,
  settingsOfFlags,
} from './load.ts';
export { SERVICE_CONFIG_FILE, SERVICE_DATA_DIR, userDataDir } from './places.ts';
export { PROFILE_NAMES } from './profiles.ts';
export { redact, showValue } from './redact.ts';
export type { Config } from './schema.ts';
export { type Hours, parseHours } from './values/hours.ts';
export { decodeTypedText } from './values/typed-text.ts';
export { parseDuration, parseSize } from './values/units.ts';
export { choice, integer, number, size, text } from './values/values.ts';
