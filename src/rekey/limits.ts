/** A member has to flush the new key to an SD card before it answers. */
export const REKEY_CALL_DEADLINE_MS = 10_000;
/** Members that `rekey` talks to at once: each costs a TLS handshake. */
export const REKEY_WIDTH = 16;
/** Between taking a new key and restarting on it, so that the answer gets out first. */
export const REKEY_LINGER_MS = 500;
