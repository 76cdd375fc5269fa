export {
  type LinkStatus,
  SITE_COLLECTIONS_CALL,
  SITE_INVITE_CALL,
  SITE_LINK_CALL,
  SITE_LS_CALL,
  SITE_SET_CALL,
  SITE_SUBSCRIBE_CALL,
  SITE_UNLINK_CALL,
  SITE_UNSUBSCRIBE_CALL,
} from './calls.ts';
export { watchSites } from './watch.ts';
