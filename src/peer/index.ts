export { type Contact, contactOf, contactSchema } from './contact.ts';
export { startPeers } from './start.ts';
export { Frame, Link } from './tls/link.ts';
export type { IncomingCall, PeerMethod, PeerReply, Peers } from './types.ts';
