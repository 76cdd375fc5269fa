export type { Hierarchy } from './census.ts';
export { GROUP_DIAGNOSE_CALL } from './diagnose.ts';
export {
  GROUP_FAN_OUT,
  GROUP_MAX_PARENTS,
  GROUP_SEARCH_HITS,
  GROUP_SEARCH_PATTERN_LENGTH,
} from './limits.ts';
export { givenName, suffixedName } from './names.ts';
export { localAddresses } from './network/interfaces.ts';
export { asSeenFromHere } from './protocol/addresses.ts';
export type { Position } from './protocol/group-protocol.ts';
export type { ListedAgent } from './protocol/messages.ts';
export { includes as isWithinHours, watchSharingHours } from './sharing-hours.ts';
export { GROUP_PEERS_CALL, type RunningGroup, startGroup } from './start.ts';
export type { Diagnosis, Group, GroupView, Member, Neighbours, Role } from './types.ts';
export { addToFilter, filterLists } from './wheel/bloom.ts';
export { ringsOf } from './wheel/rings.ts';
