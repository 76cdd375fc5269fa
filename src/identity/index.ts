export { makeInvite, outwardAddresses, seedsOf } from './invite.ts';
export { adoptKey, communityOf, type KeyChange, readKey, writeKey } from './key-store.ts';
export { compactText, formatKey, fromCheckedText, parseKey, toCheckedText } from './key-text.ts';
export {
  bytesOfLength,
  generateKey,
  type KeyMaterial,
  privateKeyOf,
  publicKeyOf,
  rawPublicOf,
} from './keys.ts';
export {
  communityFolder,
  describeLeftBehind,
  findLeftBehind,
  type LeftBehind,
} from './left-behind.ts';
export { INVITE_MAX_CHARACTERS } from './limits.ts';
export { IDENTITY_CLONED, idOf, openMachine, renewMachine } from './machine.ts';
export {
  handleMembershipCalls,
  INVITE_CALL,
  JOIN_CALL,
  KEY_CHANGED,
  KEY_IS_FIXED,
} from './membership-calls.ts';
export { openIdentity } from './open-identity.ts';
export type { CommunityKeys, Identity } from './types.ts';
