import { KiB, MiB } from '../base/units.ts';
/** One call's or reply's CBOR. Anything larger travels as a body. */
export const PEER_VALUE_MAX_BYTES = 2 * MiB;
/** A peer with nothing to send yet says so at this pace; five missed signals end the call. */
export const PEER_SIGNAL_MS = 500;
export const PEER_SILENCE_MS = 2500;
/** From a connection's being accepted: two round trips. */
export const PEER_HANDSHAKE_MS = 2 * PEER_SILENCE_MS;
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
/** TLS keeps a buffer as large as a link's largest write for as long as the link lives. */
export const LINK_WRITE_BYTES = 128 * KiB;
/** Reading this much of an unwanted body is cheaper than a new handshake. */
export const LINK_DRAIN_BYTES = 128 * KiB;
/** Peers whose health is remembered, and the pause before a lost one is checked. */
export const PEERS_REMEMBERED = 512;
export const LOST_PROBE_MS = 500;
/** How long a member that sent bytes with a wrong digest is asked last and given nothing to hold. */
export const CAUGHT_AVOID_MS = 3_600_000;
/** A record of failed reads is forgotten, so that a holder nobody asks gets another chance. */
export const READ_RECORD_MS = 60_000;
/** Calls in flight on one shared link. Further ones take links of their own. */
export const SHARED_CALLS = 256;
/** The largest body that rides with its reply, and the unsent bytes past which none does. */
export const SHARED_BODY_BYTES = 256 * KiB;
export const SHARED_BACKLOG_BYTES = 512 * KiB;
/** Bodies that wait for their callers to fetch them on another link, and for how long. */
export const PARKED_BODIES = 1024;
export const PARKED_MS = 10_000;
