// Every bound that the config does not set, each with its unit in its name and its reason.

const KiB = 1024;
const MiB = 1024 * KiB;
const MINUTE_MS = 60_000;

/** Our deepest message nests about six levels. */
export const CBOR_MAX_DEPTH = 16;
/** Events kept for the dashboard. */
export const RECENT_EVENTS = 100;
/** Buffers that a pool has not lent for this long go back to the system. */
export const POOL_IDLE_MS = 10_000;
/** A busy Pi may wake this late and still make a scheduled run. */
export const CRON_LATE_MS = 5 * 60_000;
/** Bytes from origins between two collections of their buffers. */
export const GARBAGE_BYTES = 1 * MiB;

// The store

/** A body is cut into segments of this size, each placed on its own. Part of the disk format. */
export const SEGMENT_BYTES = 8 * MiB;
/** Each block has a checksum, so it is the least a reader holds. Part of the disk format. */
export const BLOCK_BYTES = 16 * KiB;
/** A head with 64 KiB of headers and a long URL fits several times. */
export const PART_META_MAX_BYTES = 512 * KiB;
/** Large reads make few system calls. Past the count, readers make do with one block each. */
export const DISK_READ_BYTES = 512 * KiB;
export const DISK_READ_BUFFERS = 8;
/** Start-up waits this long for the scan of the store; the rest goes on while serving. */
export const STORE_SCAN_WAIT_MS = 200;
/** Files that a scan or a purge has open at once. */
export const STORE_SCAN_BATCH = 32;
/** How often a disk that failed is tried again. */
export const STORE_RETRY_MS = 2000;

// The path of a request

/** Larger parts are left to the kernel's page cache. */
export const RAM_ITEM_MAX_BYTES = 256 * KiB;
/** Placement hears of one item's hits in RAM at most this often. */
export const RAM_COUNT_EVERY_MS = 1;
/** Hashed keys remembered, so that a hit in RAM hashes nothing. */
export const ID_MEMO_BYTES = 512 * KiB;
/** URLs for which the last refusal to keep, or the last invalidation, is remembered. */
export const URL_NOTES = 512;
/** Extra copies told apart from placement's own. Past this, placement decides their fate. */
export const REPLICAS_NOTED = 1024;
/** Fills under way. Each holds a socket and a file. */
export const FILLS_MAX = 512;
/** Origin responses held open for their later segments. */
export const DOWNLOADS_MAX = 64;
/** An open response that nobody draws on is closed. Without ranges it is dearer to reopen. */
export const DOWNLOAD_IDLE_MS = 15_000;
export const DOWNLOAD_IDLE_WITHOUT_RANGES_MS = 120_000;
/** Members that a winner asks for a copy before it turns to other groups and the origin. */
export const PEEK_WIDTH = 16;
/** For a question that a peer answers from memory. Long enough for a busy Pi on Wi-Fi. */
export const QUESTION_DEADLINE_MS = 1000;
/** A peer that keeps signalling may wait on its origin this many origin timeouts. */
export const PEER_WAIT_ORIGIN_TIMEOUTS = 3;
/** A stored body that comes slower than this is taken from the next place. */
export const TRICKLE_BYTES = 64 * KiB;
export const TRICKLE_MS = 3000;
/** Bodies streamed from peers to clients at once. Further ones are read in windows, so many at a time. */
export const PEER_STREAMS = 8;
export const WINDOW_CALLS = 4;
/** With more responses than this open, they keep the links busy without reading ahead. */
export const READ_AHEAD_RESPONSES = 64;
/** How long a received segment, and its holder's note of who has it, stay for the next reader. */
export const BORROW_LINGER_MS = 2000;
/** A reader that has not finished a received segment by then loses the memory. */
export const BORROW_HOLD_MS = 3000;
/** Segments with a line of readers, and the readers in one. */
export const LINES_MAX = 256;
export const LINE_READERS = 32;
/** A part on its way in is passed on in steps of this size, or after this long. */
export const RELAY_STEP_BYTES = 256 * KiB;
export const RELAY_FLUSH_MS = 60;
/** How long read-ahead waits for relay memory before it does without. */
export const BORROW_WAIT_MS = 1000;
/** Origin fetches that an arbiter remembers: enough to bridge the time between two digests. */
export const CLAIMS_MAX = 4096;
/** Places tried for one part of a response before the origin is asked directly. */
export const PART_ATTEMPTS = 3;
/** Times that one response may go on from the origin after the origin broke off. */
export const ORIGIN_RESUMES = 3;
/** An item stored before its digest was known is checked before it is sent; a larger one, as it is. */
export const PROVE_FIRST_MAX_BYTES = 64 * MiB;
/** How long a source's index waits for its origin before the stale copy is served. */
export const STALE_AFTER_MS = 2000;
/** How long requests wait for an agent that is catching up on purges. */
export const CATCH_UP_WAIT_MS = 3000;
/** How long a member that sent bytes with a wrong digest is avoided, and how many are. */
export const SHUN_MS = 10 * 60_000;
export const SHUNNED_MAX = 64;

// Peer links

/** One call's or reply's CBOR. Anything larger travels as a body. */
export const PEER_VALUE_MAX_BYTES = 2 * MiB;
/** A peer with nothing to send yet says so at this pace; five missed signals end the call. */
export const PEER_SIGNAL_MS = 500;
export const PEER_SILENCE_MS = 2500;
/** A link whose reader has stopped reading, or that lies unused, is closed. */
export const PEER_STALL_MS = 120_000;
export const PEER_IDLE_MS = 60_000;
export const PEER_IDLE_LINKS = 64;
export const PEER_MAX_CONNECTIONS = 1024;
/** Links receive into blocks, and stop reading with this many unread. */
export const LINK_BLOCK_BYTES = 64 * KiB;
export const LINK_UNREAD_BLOCKS = 2;
/** Up to this much is copied, to go out in one write with the frames around it. */
export const LINK_GATHER_BYTES = 30 * KiB;
/** Reading this much of an unwanted body is cheaper than a new handshake. */
export const LINK_DRAIN_BYTES = 128 * KiB;
/** Failed peers remembered, and the pause between checks on each. */
export const SUSPECTS_MAX = 256;
export const SUSPECT_PROBE_MS = 500;

// Clients and origins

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

// Sources

/** A longer path is left to RFC 9111, which bounds the work of recognising it. Real ones are short. */
export const SOURCE_PATH_MAX_CHARS = 1024;
/** An index after decompression. Debian's largest list of packages is about 70 MiB. */
export const SOURCE_INDEX_MAX_BYTES = 512 * MiB;
/** A Release file, repomd.xml or an image manifest, read whole. Registries stop at 4 MiB. */
export const SOURCE_DOCUMENT_MAX_BYTES = 4 * MiB;
/** One line, tag or record inside an index. The longest real ones are under 100 KiB. */
export const SOURCE_RECORD_MAX_BYTES = MiB;
/** Parsed before other work gets a turn: a few milliseconds on a Pi. */
export const SOURCE_SLICE_BYTES = 64 * 1024;
/** Digests learnt from indexes, for each source. A file takes 45 bytes with SHA-256. */
export const SOURCE_DIGEST_TABLES_BYTES = 16 * MiB;
/** Digests taken from one index. Debian's largest lists about 70,000 files. */
export const SOURCE_DIGESTS_PER_INDEX = 150_000;
/** Indexes whose address is remembered across restarts, for each source. */
export const SOURCE_KNOWN_INDEXES = 128;
/** Indexes being read at once for their digests. Past it, files are served as if unlisted. */
export const SOURCE_INDEX_LOADS = 64;
/** How long a file waits for its index to be read. pacman gives up after 10 s of silence. */
export const SOURCE_INDEX_WAIT_MS = 4000;
/** How long what was read from an index is used before the index is checked again. */
export const SOURCE_INDEX_TRUST_MS = 10_000;
/** Release files and repomd.xml kept parsed, for each source. Debian's takes about 300 KiB. */
export const SOURCE_LISTINGS_BYTES = 4 * MiB;
/** How long after its Release file a client's indexes are taken from that same generation. */
export const SOURCE_GENERATION_HOLD_MS = 60_000;
/** The history that a zstd index may need in RAM. zstd's level 19 uses 8 MiB. */
export const SOURCE_ZSTD_WINDOW_BYTES = 32 * MiB;
/** How long a Hugging Face hub may take to name a file's version before a held one is served. */
export const SOURCE_PROBE_WAIT_MS = 2000;
/** A versioned package that no known index lists is revalidated this often: some get rebuilt. */
export const SOURCE_UNLISTED_FRESH_SECONDS = 600;
/** Manifests kept in RAM so that the digest a tag named can always be fetched. */
export const SOURCE_MANIFESTS_BYTES = MiB;
/** RFC 6762 section 10: the lifetime of records that name a host. */
export const MDNS_TTL_SECONDS = 120;
/** RFC 6762 section 6: a record is multicast at most once a second. */
export const MDNS_ANSWER_GAP_MS = 1000;
/** RFC 6762 section 6.7: the lifetime of records sent to a plain DNS client. */
export const MDNS_DIRECT_TTL_SECONDS = 10;
/** How often the machine's addresses are compared with those being advertised. */
export const MDNS_ADDRESS_CHECK_MS = 30_000;
/** A package's digest is reused for this long, or until an index passes, and for so many URLs. */
export const SOURCE_SETTLED_MS = 1000;
export const SOURCE_SETTLED_URLS = 256;

// Placement

/** Held parts compared for each eviction. The least valuable of 48 is in the lowest 2% on average. */
export const PLACEMENT_SAMPLE_PARTS = 48;

/** To make room for a large part, the sample grows until it holds this many times the room. */
export const PLACEMENT_SAMPLE_SURPLUS = 24;

/** Past this many parts a sample settles for twice the room, which bounds the time it takes. */
export const PLACEMENT_SAMPLE_LARGE_PARTS = 1024;

/** A log line is a few hundred characters. A longer one means that the file is not a log. */
export const TRACE_MAX_LINE_CHARACTERS = 65_536;

/** No download is this large, so a larger size is in the wrong column or unit. */
export const TRACE_MAX_OBJECT_BYTES = 2 ** 40;

/** A replay keeps 16 bytes a request in memory. */
export const SIMULATE_CACHE_MAX_REQUESTS = 50_000_000;

/** Each distinct object or segment costs about 600 bytes: its name, its id and its ranks. */
export const SIMULATE_CACHE_MAX_PARTS = 2_000_000;

/** Far above any group. Ranking one part takes time in proportion. */
export const SIMULATE_CACHE_MAX_NODES = 1000;

/** Objects times the nodes ranked for each, at 8 bytes a rank. */
export const SIMULATE_CACHE_MAX_RANKS = 64_000_000;

// Groups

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
/** The largest `group.max_children`. */
export const GROUP_MAX_CHILDREN = 255;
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
/** The URLs in one answer to a search. */
export const GROUP_SEARCH_REPLY_BYTES = 512 * 1024;
/** A search reads the disk, so an agent runs few at once, and none for long. */
export const GROUP_CONCURRENT_SCANS = 4;
export const GROUP_SCAN_MS = 10_000;
/** Agents that a search or a census calls at once. */
export const GROUP_FAN_OUT = 16;

// Replication

/** Share of its capacity above which a device is overloaded (Li, Cheung and Vuong). */
export const REPLICA_OVERLOAD_SHARE = 0.8;
/** Share of its capacity under which a device volunteers; also how full new copies are sized to be. */
export const REPLICA_VOLUNTEER_SHARE = 0.6;
/** A part is not what overloads a device unless it takes this share of it. */
export const REPLICA_NOTABLE_SHARE = 0.05;
/** Fewer reads than this in a period are one download, not a crowd, however large the part. */
export const REPLICA_CROWD_READS = 4;
/** Parts counted in one period. A hot part shows up long before the table fills. */
export const REPLICA_METERED_PARTS = 2048;
/** Readers remembered for one part. */
export const REPLICA_READERS_PER_PART = 128;
/** Busy parts in a report, besides extra copies. With those, a report stays under 8 KiB. */
export const REPLICA_REPORTED_PARTS = 32;
/** Extra copies that one agent holds. */
export const REPLICA_EXTRA_PARTS = 32;
/** Share of an agent's disk that extra copies may take from what placement would keep. */
export const REPLICA_EXTRA_DISK_SHARE = 0.25;
/** Replicated parts whose holders a reader remembers. */
export const REPLICA_DIRECTORY_PARTS = 512;
/** Holders named in one note on a peer reply: about 2 KiB. */
export const REPLICA_NOTE_HOLDERS = 64;
/** A report older than this is ignored. Two may be lost in a row. */
export const REPLICA_STALE_PERIODS = 3;
/** How long a reader believes a note. Believing a wrong one costs one peek. */
export const REPLICA_HEARSAY_PERIODS = 10;
/** Periods of low demand before copies go, so that a pause does not end a crowd. */
export const REPLICA_QUIET_PERIODS = 3;
/** How long an agent that refused a copy is left alone. */
export const REPLICA_REST_PERIODS = 5;
/** Tries to find another copy of a part before an extra one is kept: ten minutes by default. */
export const REPLICA_RELEASE_TRIES = 6;
/** Copies that one holder sends at a time. The rest wait for new holders to pass them on. */
export const REPLICA_TRANSFERS_PER_SOURCE = 2;
/** Invitations waiting or under way, for all parts. */
export const REPLICA_PENDING_INVITES = 256;
/** Enough to copy a segment over busy Wi-Fi. */
export const REPLICA_COPY_DEADLINE_MS = 30_000;
/** For calls that move no body. */
export const REPLICA_CALL_DEADLINE_MS = 3000;
/** The list of extra copies is written at most this often, to spare the card. */
export const REPLICA_LEDGER_DELAY_MS = 1000;

// Telemetry

/** The largest MQTT packet that the embedded broker takes. A `state` is about 2 KiB. */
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
/** Retained messages: those of some 400 agents. The longest unchanged go first. */
export const BROKER_RETAINED_BYTES = 2 * 1024 * 1024;
/** Unfinished QoS 2 messages from one client. We send none ourselves. */
export const BROKER_INFLIGHT_PER_CLIENT = 4;

/** Events kept while the broker is away; the oldest go first. Load and state are just sent anew. */
export const MQTT_QUEUED_EVENTS = 200;
/** Unsent bytes on the link to a slow broker, past which messages are dropped. */
export const MQTT_BACKLOG_BYTES = 256 * 1024;
export const MQTT_KEEPALIVE_SECONDS = 20;
export const MQTT_CONNECT_MS = 5000;
/** The wait between attempts doubles from the first to the second. */
export const MQTT_RETRY_MIN_MS = 250;
export const MQTT_RETRY_MAX_MS = 5000;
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

// The dashboard

/** Load readings kept for each member: five minutes at the default period. */
export const DASHBOARD_HISTORY_PERIODS = 150;
/** Members' `state` is followed only for so long after a browser last asked. */
export const DASHBOARD_WATCH_MS = 60_000;
/** However many browsers are open, other agents are asked at most this often. */
export const DASHBOARD_ASK_EVERY_MS = 10_000;
export const DASHBOARD_ASK_DEADLINE_MS = 1000;
export const DASHBOARD_HOT_ITEMS = 10;
export const DASHBOARD_EVENTS = 40;
/** Part ids whose URL is remembered, and asked of one member at once. */
export const DASHBOARD_NAMED_PARTS = 128;
/** Devices that `top` follows. */
export const TOP_DEVICES = 4096;
/** Other groups whose embedded brokers `top` reads. */
export const TOP_OTHER_BROKERS = 64;

// Collections

/** One signed command. The largest, a checkpoint, lists under a thousand 16-digit ids. */
export const LOG_ENTRY_MAX_BYTES = 64 * 1024;
/** Entries in one peer call, well inside the size of a peer message. */
export const LOG_BATCH_BYTES = 256 * 1024;
/** Ids in one peer call: several times what compaction lets a log reach. */
export const LOG_MAX_IDS = 8192;
/** Purges and removals at which the older half is folded into a checkpoint. */
export const LOG_COMPACT_AT_ENTRIES = 512;
/** Pins and collections together. Every agent keeps the list or manifest of each. */
export const LOG_MAX_STANDING_ENTRIES = 256;
/** How often an agent retries failed log calls and checks whether it was paused. */
export const LOG_TICK_MS = 2000;
/** Anti-entropy only backs up the flood, so one small call this often is enough. */
export const LOG_SYNC_PERIOD_MS = 30_000;
/** Agents compared with at once when the view gains many. The rest follow, one a tick. */
export const LOG_SYNC_WIDTH = 3;
/** Ticks for which a failed log call is retried, about the time a group takes to notice a death. */
export const LOG_RETRIES = 8;
/** A digest comparison or a flooded entry: one round trip, on a busy Pi. */
export const LOG_CALL_DEADLINE_MS = 2000;
/** A purge reads every stored item, which takes minutes on a full SD card. */
export const LOG_CONFIRM_DEADLINE_MS = 600_000;
/** A restarted agent that has found nobody by now serves what it has. */
export const LOG_CATCH_UP_MS = 2500;
/** Agents asked at once while catching up, and the addresses kept on disk for that. */
export const LOG_CATCH_UP_WIDTH = 6;
/** A tick this late means that the process or the machine slept, and may have missed a purge. */
export const LOG_PAUSE_MS = 3000;
/** Agents whose link costs are remembered, and the agents that one flood plan may cover. */
export const LINK_MAX_AGENTS = 256;
/** The cheapest links that an agent reports. A cheap topology uses no others. */
export const LINK_ROW_LENGTH = 12;
/** The least transfer that says something about bandwidth, and the size of a probe. */
export const LINK_PROBE_BYTES = 64 * 1024;
/** A link that carried no transfer for this long is probed again. */
export const LINK_PROBE_PERIOD_MS = 3_600_000;

/** Calls under way when the whole community is asked something. */
export const COLLECTIONS_FAN_OUT = 16;
/** A call that reads or writes a disk on the other side. */
export const COLLECTIONS_CALL_DEADLINE_MS = 30_000;
/** How often pins and redundancy are checked when nothing has changed. */
export const COLLECTIONS_UPKEEP_PERIOD_MS = 600_000;
/** A manifest or a pin's list. It is parsed in RAM, and has room for about 70 GiB of files. */
export const DOCUMENT_MAX_BYTES = 16 * 1024 * 1024;
/** Parsed manifests and lists in RAM, by their encoded size. */
export const DOCUMENT_RAM_BYTES = 2 * 1024 * 1024;
/** Parsed documents and shards leave RAM after this long unused. */
export const COLLECTIONS_RAM_IDLE_MS = 60_000;
/** How long a replaced version, or an unfinished one, stays on disk after its last use. */
export const BLOB_GRACE_MS = 600_000;
/** What a file takes on disk is rounded up to this. */
export const BLOB_BLOCK_BYTES = 4096;

/** URLs in one pin: a large monorepo's lockfile has about 5,000. */
export const PIN_MAX_TARGETS = 20_000;
/** Fetches or size requests under way for one pin. */
export const PIN_PARALLEL_FETCHES = 4;
/** Pinned fetches under way on one agent, over all pins. */
export const PIN_MAX_JOBS = 64;
/** How long a call waits on a fetch before it reports progress instead. */
export const PIN_POLL_MS = 500;
/** An image's manifest or index. Registries commonly refuse larger ones. */
export const PIN_IMAGE_MANIFEST_MAX_BYTES = 4 * 1024 * 1024;
/** A lockfile or list of URLs. */
export const PIN_FILE_MAX_BYTES = 64 * 1024 * 1024;

/** Files in one collection: about 10 MiB of RAM once parsed. */
export const COLLECTION_MAX_FILES = 50_000;
/** A path inside a collection, as Linux's PATH_MAX allows after a long folder name. */
export const COLLECTION_PATH_MAX_BYTES = 1024;
/** The unit that is sent and checked, and what a slow reader holds in RAM. Part of the format. */
export const SHARD_MAX_BYTES = 256 * 1024;
/** The most failures that `--survive` takes. With its data shards a stripe then has 24. */
export const COLLECTION_MAX_SURVIVE = 8;
/** Checked shards in RAM, so that the small files of one stripe cost one transfer. */
export const SHARD_RAM_BYTES = 4 * 1024 * 1024;
/** The Reed-Solomon module's own RAM, past which it is replaced. A usual stripe takes 3 MiB. */
export const SHARD_CODEC_MAX_BYTES = 8 * 1024 * 1024;
/** Shards being found at once; further readers wait. Rebuilding one takes about 3 MiB. */
export const SHARD_PARALLEL_READS = 8;
/** Holders of one shard that an agent is told of when it is to take a copy. */
export const SHARD_MAX_SOURCES = 8;
/** Shards being placed or rebuilt at once by one agent. */
export const SHARD_PARALLEL_MOVES = 4;
/** Adaptive-Get's τ: the wait before more rings are asked. A shard takes about 100 ms on Wi-Fi. */
export const SHARD_HEDGE_MS = 400;
/** A holder answers a read, or says what it holds, without long work. */
export const SHARD_CALL_DEADLINE_MS = 5000;
/** Time that a holder spends on re-reading changed shards before it says what it holds. */
export const SHARD_CHECK_BUDGET_MS = 10_000;
/** How long a member that sent bad bytes is asked last and given nothing to hold. */
export const SHARD_AVOID_MS = 3_600_000;

// The firmware bridge

/** A board heats up over minutes. Other machines are read less often: little there changes. */
export const BOARD_PERIOD_MS = 10_000;
export const BOARD_OTHER_PERIOD_MS = MINUTE_MS;
/** `vcgencmd` costs a process each time, and hangs when the firmware does. */
export const BOARD_COMMAND_PERIOD_MS = 30_000;
export const BOARD_COMMAND_DEADLINE_MS = 2000;
/** Where a Raspberry Pi starts to throttle. PCs are built to run hotter. */
export const BOARD_HOT_CELSIUS = 80;
export const BOARD_OTHER_HOT_CELSIUS = 95;
/** A strained board recovers this far below hot, after this long without trouble. */
export const BOARD_COOLING_CELSIUS = 5;
export const BOARD_CALM_MS = 2 * MINUTE_MS;
/** The share of its capacity that a strained board reports. */
export const BOARD_STRAINED_CAPACITY = 0.5;
/** Admission tightens once this share of the day's write budget is gone. */
export const BOARD_BUDGET_FREE_SHARE = 0.5;
/** A card takes tens of megabytes a second, so a budget is watched closely. */
export const BOARD_BUDGET_PERIOD_MS = 1000;
/** The day's count is saved each time it has grown so much: what a power cut can lose of it. */
export const BOARD_SAVE_EVERY_BYTES = 32 * MiB;

/** An image leaves memory so long after its last reader. It stays in the cache. */
export const OTA_IDLE_MS = 5 * MINUTE_MS;
/** Counted for each image besides its bytes, which bounds the number of small ones. */
export const OTA_IMAGE_OVERHEAD_BYTES = 4 * KiB;
/** How long a download waits for memory that slow readers hold, before a 503. */
export const OTA_ROOM_WAIT_MS = 20_000;
/** A device that erases its flash reads nothing meanwhile, and then drains buffers slowly. */
export const OTA_PATIENCE_MS = 10 * MINUTE_MS;
/** After this a silent origin's last answer stands in. ESPHome gives up at 4.5 s. */
export const OTA_STALE_AFTER_MS = 2500;
/** How long an answer with no validator is reused for the very same request. */
export const OTA_UNMARKED_REUSE_MS = 30_000;
/** Compared where a date is the only validator. Images end in a hash or checksum. */
export const OTA_TAIL_BYTES = 64;
/** Requests whose last answer is remembered, for when the origin is away. */
export const OTA_ANSWERS = 1024;
/** Of an origin's error page, which is passed on. */
export const OTA_ERROR_PAGE_BYTES = 16 * KiB;
export const OTA_MANIFEST_MAX_BYTES = 64 * KiB;
/** A manifest with more builds than this is a catalogue, and its images are not fetched ahead. */
export const OTA_PREFETCH_BUILDS = 4;
/** Downloads whose version is remembered, and for how long a device may come back to one. */
export const OTA_STARTS = 2048;
export const OTA_START_KEPT_MS = 7 * 24 * 60 * MINUTE_MS;
/** A download in ranges that has been silent so long is taken as given up. */
export const OTA_RANGES_IDLE_MS = 10 * MINUTE_MS;
/** The first range belongs to a HEAD that came no longer ago than this. */
export const OTA_AFTER_HEAD_MS = 10_000;
/** How long a download waits for the group to hear which version it starts with. */
export const OTA_NOTE_WAIT_MS = 500;
export const OTA_NOTE_DEADLINE_MS = 5000;
/** Notes for a member that does not answer are kept and tried again; the oldest go first. */
export const OTA_NOTES_QUEUED = 1024;
export const OTA_NOTE_RETRY_MS = 1000;
/** A wave of updates is written down once in this time. */
export const OTA_SAVE_AFTER_MS = 2000;

/** Rows of the device list, and the length of each text in one. */
export const DEVICES_LISTED = 1024;
export const DEVICE_TEXT_CHARS = 96;

/** Larger blocks are cut to this, which leaves room in the embedded broker's packets. */
export const DEVICE_BLOCK_MAX_BYTES = 32 * KiB;
export const DEVICE_REQUEST_MAX_BYTES = 2 * KiB;
/** Devices that wait for an item to arrive. */
export const DEVICES_WAITING = 512;

// Commands, config and keys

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
