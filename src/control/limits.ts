/** A publish call lists every file of a collection; nothing else comes near. */
export const CONTROL_MESSAGE_MAX_BYTES = 32 * 1024 * 1024;
/** Commands that may talk to one agent at once. */
export const CONTROL_MAX_CONNECTIONS = 64;
/** Progress is drawn for people, so more often than this is waste. */
export const CONTROL_PROGRESS_INTERVAL_MS = 100;
/** An agent that has not greeted a command by now is paused or stuck. */
export const CONTROL_GREETING_TIMEOUT_MS = 20_000;
/** The shortest `sun_path` among supported systems is macOS's 104, with a closing NUL. */
export const SOCKET_PATH_MAX_BYTES = 100;
/** How long a command waits for the agent to start: a Pi may have a large index to save and load. */
export const RESTART_TIMEOUT_MS = 60_000;
