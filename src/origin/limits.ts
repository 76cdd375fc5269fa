/** How soon a change of this machine's addresses is noticed. */
export const GATEWAY_INTERFACES_TTL_MS = 5000;
/** One read from an origin. While so much waits for its reader, the connection is not read. */
export const ORIGIN_BLOCK_BYTES = 64 * 1024;
/** How long the guard's verdict on a host serves further requests. */
export const ORIGIN_PATH_TTL_MS = 1000;
/** Name lookup, TCP and TLS. Shorter than `origins.timeout`: a dead uplink should show soon. */
export const ORIGIN_CONNECT_TIMEOUT_MS = 10_000;
/** Before the next address of a host is tried. Node's 250 ms abandons distant origins. */
export const ORIGIN_ADDRESS_ATTEMPT_MS = 1500;
/** Behind a proxy, local DNS may be deaf to outside names. */
export const ORIGIN_PROXIED_LOOKUP_MS = 2000;
/** getaddrinfo gives no TTL, and few records have a shorter one. */
export const ORIGIN_DNS_TTL_MS = 30_000;
/** Idle connections kept to one origin, and for how long. */
export const ORIGIN_MAX_IDLE_SOCKETS = 16;
export const ORIGIN_IDLE_MS = 15_000;
/** GitHub's latest release takes two. */
export const ORIGIN_MAX_REDIRECTS = 10;
/** Entries in each table of addresses, tokens and troubled hosts. */
export const ORIGIN_TABLE_ENTRIES = 256;
/** How long an origin counts as down. Asking again is cheap after a refusal, dear after silence. */
export const ORIGIN_DOWN_AFTER_REFUSAL_MS = 1000;
export const ORIGIN_DOWN_AFTER_SILENCE_MS = 30_000;
/** The first pause after a 429 without Retry-After. It doubles each time. */
export const ORIGIN_BACKOFF_MS = 250;
/** Pauses for one request in total, after which it gets the 429. pacman gives up at 10 s. */
export const ORIGIN_MAX_BACKOFF_MS = 8000;
/** A registry's token document. Real ones are under 8 KiB. */
export const ORIGIN_MAX_TOKEN_BYTES = 32 * 1024;
/** The longest Retry-After that is kept to. */
export const ORIGIN_MAX_PAUSE_MS = 3_600_000;
/** How long a request that no cache could answer waits for a host that is down. */
export const ORIGIN_DOWN_PATIENCE_MS = 4000;
/** How long the link that a URL led to is tried for more of the file. GitHub's last five minutes. */
export const ORIGIN_LINK_REUSE_MS = 240_000;
/** How long a portal's page is reported after it was seen. */
export const ORIGIN_PORTAL_MEMORY_MS = 600_000;
