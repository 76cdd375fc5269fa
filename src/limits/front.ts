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
/** Addresses in an invite: enough for wire, Wi-Fi and a VPN, and still easy to paste. */
export const INVITE_MAX_SEEDS = 4;
/** Several times the longest real invite. */
export const INVITE_MAX_CHARACTERS = 4096;
/** A config file is a page or two; anything this large is some other file. */
export const CONFIG_FILE_MAX_BYTES = 1024 * 1024;
/** After SIGTERM the process ends by now, well before systemd would kill it. */
export const SHUTDOWN_TIMEOUT_MS = 20_000;
/** How long `join` waits for the agent to return: a Pi may have a large index to save and load. */
export const RESTART_TIMEOUT_MS = 60_000;
