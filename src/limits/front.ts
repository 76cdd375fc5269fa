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
/** How long a command waits for the agent to start: a Pi may have a large index to save and load. */
export const RESTART_TIMEOUT_MS = 60_000;
/** A member has to flush the new key to an SD card before it answers. */
export const REKEY_CALL_DEADLINE_MS = 10_000;
/** Members that `rekey` talks to at once: each costs a TLS handshake. */
export const REKEY_WIDTH = 16;
/** Between taking a new key and restarting on it, so that the answer gets out first. */
export const REKEY_LINGER_MS = 500;
/** Written by `doctor` to time the disk: one segment. */
export const DOCTOR_WRITE_BYTES = 8 * 1024 * 1024;
/** Below this a fill waits for the card rather than for a typical uplink. */
export const DOCTOR_SLOW_DISK_BYTES_PER_SECOND = 3_000_000;
/** Free space under which the rest of the system starts to fail. */
export const DOCTOR_LOW_SPACE_BYTES = 200 * 1024 * 1024;
/** A clock further off than this gets ages and certificates wrong. */
export const DOCTOR_CLOCK_SKEW_MS = 5 * 60_000;
/** How long `doctor` waits for an origin. */
export const DOCTOR_PROBE_TIMEOUT_MS = 10_000;
/** A step of the demo takes seconds; this allows for a Pi Zero 2 running all five agents. */
export const DEMO_STEP_TIMEOUT_MS = 90_000;
/** With a memory cap up to this, the garbage collector trades some speed for about 30 MiB. */
export const SMALL_MEMORY_BYTES = 256 * 1024 * 1024;
