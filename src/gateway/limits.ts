/** Time to send a request's head, against clients that drip it. */
export const GATEWAY_HEAD_TIMEOUT_MS = 20_000;
/** Requests waiting their turn on one connection. apt pipelines 10. */
export const GATEWAY_MAX_PIPELINED = 128;
/** How many of them are fetched while they wait. Each may hold a connection to the origin. */
export const GATEWAY_PIPELINE_LOOKAHEAD = 4;
/** Connections that are being turned away; more are dropped without an answer. */
export const GATEWAY_MAX_REFUSALS = 64;
/** How long such a connection may take to send the request that gets the refusal. */
export const GATEWAY_REFUSAL_TIMEOUT_MS = 2000;
/** Refusals that are logged in one quiet period, each once. One kind cannot use up the other's. */
export const GATEWAY_REFUSAL_LINES = 20;
export const GATEWAY_REFUSAL_QUIET_MS = 10 * 60_000;
/** How long a client that has closed its side may be kept waiting before it is taken to have left. */
export const GATEWAY_HALF_CLOSED_MS = 250;
/** Requests, or pieces of an upload, that one connection gets through before the others' turn. */
export const GATEWAY_STEPS_AT_ONCE = 32;
/** Responses that wait to be sent together. Each may hold a small part's buffer. */
export const GATEWAY_ENDS_AT_ONCE = 32;
/** One read from a client. */
export const GATEWAY_READ_BYTES = 64 * 1024;
/** A longer head is not written together with its body. */
export const GATEWAY_JOINED_HEAD_BYTES = 4096;
/** The end of a body, held back until its source has vouched for the whole. */
export const GATEWAY_HELD_TAIL_BYTES = 16 * 1024;
/** An idle tunnel may be a long poll or a push channel, so it gets longer than a request. */
export const GATEWAY_TUNNEL_IDLE_MS = 600_000;
/** RFC 6762 section 10: the lifetime of records that name a host. */
export const MDNS_TTL_SECONDS = 120;
/** RFC 6762 section 6: a record is multicast at most once a second. */
export const MDNS_ANSWER_GAP_MS = 1000;
/** RFC 6762 section 6.7: the lifetime of records sent to a plain DNS client. */
export const MDNS_DIRECT_TTL_SECONDS = 10;
/** How often the machine's addresses are compared with those being advertised. */
export const MDNS_ADDRESS_CHECK_MS = 5000;
/** How long a client may go on trying an agent that has died. It asks only while it downloads. */
export const MDNS_NAME_TTL_SECONDS = 3;
/** RFC 6762 section 8.1: the wait for an answer before a name is taken to be free. */
export const MDNS_PROBE_MS = 250;
/** What another community waits on top, so that the name stays in the one that had it. */
export const MDNS_FOREIGN_WAIT_MS = 1500;
/** When no client has asked for so long, an agent does, so that its status stays true. */
export const MDNS_RECHECK_MS = 20_000;
/** Agents that a proxy auto-config file names. Each one that is off costs a client a timeout. */
export const PAC_PROXIES = 3;
/** A member that takes longer to say where it listens is left out. */
export const PAC_ASK_MS = 1500;
export const PAC_MAX_AGE_SECONDS = 300;
