/** The largest MQTT packet that the embedded broker takes. A `state` is 2 to 5 KiB. */
export const BROKER_PACKET_BYTES = 64 * 1024;
/** A group, its monitors and a few hundred microcontrollers. */
export const BROKER_CLIENTS = 512;
/** Connections that have not logged in yet. One more closes the oldest from the busiest host. */
export const BROKER_PENDING_CLIENTS = 64;
export const BROKER_LOGIN_MS = 5000;
/** An agent subscribes to three topics of each member of its group. */
export const BROKER_SUBSCRIPTIONS_PER_CLIENT = 1024;
/** The same for monitors and microcontrollers. Home Assistant alone takes about 70. */
export const BROKER_SUBSCRIPTIONS_PER_GUEST = 256;
export const BROKER_FILTER_CHARS = 256;
/** Unsent bytes for one client: all that is retained. A slower one is cut off, and stalls nobody. */
export const BROKER_BACKLOG_BYTES = 2 * 1024 * 1024;
/** Unsent bytes for all clients together. Past it, the one furthest behind is cut off. */
export const BROKER_TOTAL_BACKLOG_BYTES = 4 * 1024 * 1024;
/** Retained messages: those of some 200 agents. The longest unchanged go first. */
export const BROKER_RETAINED_BYTES = 2 * 1024 * 1024;
/** Unfinished QoS 2 messages from one client, of which only the numbers are kept. */
export const BROKER_INFLIGHT_PER_CLIENT = 64;
/** Events kept while the broker is away; the oldest go first. Load and state are just sent anew. */
export const MQTT_QUEUED_EVENTS = 200;
/** Unsent bytes on the link to a slow broker, past which messages are dropped. */
export const MQTT_BACKLOG_BYTES = 256 * 1024;
export const MQTT_KEEPALIVE_SECONDS = 20;
export const MQTT_CONNECT_MS = 5000;
/** The wait between attempts doubles from the first to the second. */
export const MQTT_RETRY_MIN_MS = 250;
export const MQTT_RETRY_MAX_MS = 5000;
/** It doubles up to this at a broker that refuses us, which only a person can change. */
export const MQTT_REFUSED_RETRY_MAX_MS = 60_000;
/** A connection that lasts this long was not ended for anything that we sent on it. */
export const MQTT_STEADY_MS = 10_000;
/** A message of ours that has not come back after this long was dropped. */
export const MQTT_ECHO_MS = 5000;
/** How long shutting down waits for `offline` to leave. */
export const MQTT_GOODBYE_MS = 500;
/** Spreads a fleet's answers to Home Assistant's birth message. */
export const MQTT_BIRTH_SPREAD_MS = 1000;
/** A report that took this much longer than its sender's quickest is stale, or was held back. */
export const REPORT_LATE_MS = 10_000;
/** Challenges answered in one report: more than a group has members. */
export const REPORT_ANSWERS = 128;
/** Senders whose newest report is remembered. */
export const REPORT_SENDERS = 1024;
/** An agent with nothing new to say reports only once in this many periods. */
export const REPORT_STEADY_PERIODS = 5;
/** `state` is published when it changes, and at least this often. */
export const STATE_REFRESH_MS = 30_000;
/** However many browsers are open, other agents are asked at most this often. */
export const DASHBOARD_ASK_EVERY_MS = 10_000;
export const DASHBOARD_ASK_DEADLINE_MS = 1000;
export const DASHBOARD_HOT_ITEMS = 10;
export const DASHBOARD_EVENTS = 40;
/** Devices that `top` follows. */
export const TOP_DEVICES = 4096;
/** Other groups whose embedded brokers `top` reads. */
export const TOP_OTHER_BROKERS = 64;
/** Days whose savings are kept: the month that is shown, and a few to lose to a wrong clock. */
export const SAVINGS_DAYS = 36;
/** Any further ones count as `other`. */
export const SAVINGS_ECOSYSTEMS = 48;
/** Savings are written at most this often, and on stopping. A power cut loses no more. */
export const SAVINGS_WRITE_MS = 15 * 60_000;
