import { KiB, MINUTE_MS, MiB } from '../src/base/units.ts';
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
/** The first, and one more for each purge that overtakes it. */
export const OTA_FETCHES_PER_REQUEST = 3;
/** Requests whose last answer is remembered, for when the origin is away. */
export const OTA_ANSWERS = 1024;
/** Of an origin's error page, which is passed on. */
export const OTA_ERROR_PAGE_BYTES = 16 * KiB;
export const OTA_MANIFEST_MAX_BYTES = 64 * KiB;
/** A manifest with more builds than this serves many products, and its images are not fetched ahead. */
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
