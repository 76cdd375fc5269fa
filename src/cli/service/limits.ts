/** An invite in UTF-32, with room for comments. */
export const INVITE_FILE_MAX_BYTES = 64 * 1024;
/** How often systemd hears from the agent, unless WatchdogSec asks for more. */
export const NOTIFY_EVERY_MS = 30_000;
