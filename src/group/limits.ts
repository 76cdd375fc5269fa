/** Fits an Ethernet frame with IPv6 and UDP headers, so nothing is fragmented. */
export const GROUP_DATAGRAM_BYTES = 1400;
/** What list entries may take of a datagram; the rest is for its envelope and other fields. */
export const GROUP_PAGE_BYTES = 1000;
/** A name or domain is cut to this, so that one member always fits a page. */
export const GROUP_LABEL_BYTES = 255;
/** From one authenticated address. A member sends about one a second. */
export const GROUP_SOURCE_DATAGRAMS_PER_SECOND = 200;
/** From all other addresses together, so that a flood cannot starve known members. */
export const GROUP_STRANGER_DATAGRAMS_PER_SECOND = 1000;
/** Senders whose sequence numbers and rates are remembered: several times a large campus. */
export const GROUP_SENDERS = 4096;
/** Sequence numbers remembered for each sender. A datagram overtaken by more is dropped. */
export const GROUP_REORDER_DATAGRAMS = 16;
/** How long an echoed stamp proves a datagram fresh: twice the longest gap between greetings. */
export const GROUP_FRESH_MS = 120_000;
/** Other groups that an agent knows: 1,000 agents in pairs. */
export const GROUP_MAX_PARENTS = 512;
/** Invitations that a parent has open at once. */
export const GROUP_OPEN_INVITATIONS = 64;
/** Other newborns that one counts in an election. */
export const GROUP_RIVALS = 256;
/** Addresses remembered for networks without multicast. */
export const GROUP_CONTACTS = 64;
/** Addresses of each kind in a referral: twice this many IPv6 ones fit a datagram. */
export const GROUP_REFERRAL_ADDRESSES = 8;
/** Its own addresses that an agent offers another: wire, Wi-Fi, a VPN and one more. */
export const GROUP_OWN_ADDRESSES = 4;
/** Removals that a list remembers before its readers must start over. */
export const GROUP_TOMBSTONES = 256;
/** List updates to one child, which with the heartbeat keeps it under 1 KiB/s. */
export const GROUP_LIST_BYTES_PER_SECOND = 500;
/** Lets a new child learn its group and about a hundred others at once. */
export const GROUP_LIST_BURST_BYTES = 16_000;
/** One member's Bloom digest: about 10 bits a part at 200,000 parts. */
export const GROUP_DIGEST_BYTES = 256 * 1024;
/** Digests that a parent keeps of its own group, and again of others. Past it, it asks blind. */
export const GROUP_PARENT_DIGEST_BYTES = 4 * 1024 * 1024;
/** Digests of the nearest groups that a child keeps, to value its copies. */
export const GROUP_CHILD_DIGEST_BYTES = 3 * 1024 * 1024;
/** Groups that the wheel asks before the origin. The claim on a fetch reaches the rest. */
export const GROUP_WHEEL_GROUPS = 32;
/** All that asking other groups may add to a miss. A LAN answers in a few milliseconds. */
export const GROUP_LOCATE_DEADLINE_MS = 300;
export const GROUP_SEARCH_PATTERN_LENGTH = 256;
export const GROUP_SEARCH_HITS = 1000;
/** Agents that a search or a census calls at once. */
export const GROUP_FAN_OUT = 16;
