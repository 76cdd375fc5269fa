/** Far above any group. Ranking one part takes time in proportion. */
export const SIMULATE_CACHE_MAX_NODES = 1000;
/** A lockfile or list of URLs. */
export const PIN_FILE_MAX_BYTES = 64 * 1024 * 1024;
/** After SIGTERM the process ends by now, well before systemd would kill it. */
export const SHUTDOWN_TIMEOUT_MS = 20_000;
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
/** How long `config set` waits for agents to restart, each in its turn and after its downloads. */
export const SETTING_WAIT_MS = 60_000;
export const SETTING_POLL_MS = 200;
