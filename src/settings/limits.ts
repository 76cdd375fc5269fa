/** Keys that the community has ever set. Each stays in the log, also once it is unset. */
export const SETTINGS_MAX_KEYS = 512;
/** One value, or the file that it names. It must fit in one entry of the log. */
export const SETTING_MAX_BYTES = 60_000;
/** Between the restarts of a group's members, so that the others serve meanwhile. */
export const SETTINGS_STAGGER_MS = 1000;
/** The longest wait for downloads to end before a restart, and how often it looks. */
export const SETTINGS_DRAIN_MS = 30_000;
export const SETTINGS_DRAIN_POLL_MS = 50;
/** Asking agents what became of a setting: each call, and the calls under way. */
export const SETTINGS_ASK_DEADLINE_MS = 3000;
export const SETTINGS_ASK_WIDTH = 16;
