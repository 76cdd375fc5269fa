/** RFC 9111 §4.2.2's suggestion: fresh for a tenth of the time since the last change. */
export const HEURISTIC_FRACTION = 0.1;
/** A guess must not hide a change for longer than a day. */
export const HEURISTIC_MAX_SECONDS = 86_400;

/** Request line and headers together. Browsers with large cookies send about 8 KiB. */
export const GATEWAY_MAX_HEAD_BYTES = 32 * 1024;
/** Signed download URLs reach about 2 KiB. */
export const GATEWAY_MAX_URL_BYTES = 8 * 1024;
/** Time to send a request's head, against clients that drip it. */
export const GATEWAY_HEAD_TIMEOUT_MS = 20_000;
/** zchunk asks for up to 255 ranges at once. */
export const GATEWAY_MAX_RANGES = 512;
/** Requests waiting their turn on one connection. apt pipelines 10. */
export const GATEWAY_MAX_PIPELINED = 128;
/** How many of them are fetched while they wait. Each may hold a connection to the origin. */
export const GATEWAY_PIPELINE_LOOKAHEAD = 4;
/** Connections that are being turned away; more are dropped without an answer. */
export const GATEWAY_MAX_REFUSALS = 64;
/** How long such a connection may take to send the request that gets the refusal. */
export const GATEWAY_REFUSAL_TIMEOUT_MS = 2000;
/** Characters of request targets whose routes are remembered, so that a hit parses no URL. */
export const GATEWAY_ROUTE_MEMO_CHARS = 256 * 1024;
/** Hits in one second that repay copying an item behind its head, and the RAM for such copies. */
export const GATEWAY_JOIN_AFTER_HITS = 32;
export const GATEWAY_JOINED_BYTES = 512 * 1024;
/** The end of a body, held back until its source has vouched for the whole. */
export const GATEWAY_HELD_TAIL_BYTES = 16 * 1024;
/** An idle tunnel may be a long poll or a push channel, so it gets longer than a request. */
export const GATEWAY_TUNNEL_IDLE_MS = 600_000;
/** How soon a change of this machine's addresses is noticed. */
export const GATEWAY_INTERFACES_TTL_MS = 5000;

/** A response's head. Sites with long security policies send about 16 KiB. */
export const ORIGIN_MAX_HEAD_BYTES = 64 * 1024;
/** Name lookup, TCP and TLS. Shorter than `origins.timeout`: a dead uplink should show soon. */
export const ORIGIN_CONNECT_TIMEOUT_MS = 10_000;
/** Before the next address of a host is tried. Node's 250 ms abandons distant origins. */
export const ORIGIN_ADDRESS_ATTEMPT_MS = 1500;
/** Behind a proxy, local DNS may be deaf to outside names. */
export const ORIGIN_PROXIED_LOOKUP_MS = 2000;
/** getaddrinfo gives no TTL, and few records have a shorter one. */
export const ORIGIN_DNS_TTL_MS = 30_000;
/** Idle connections kept to one origin, and for how long. */
export const ORIGIN_MAX_IDLE_SOCKETS = 8;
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
