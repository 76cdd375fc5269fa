export {
  type Address,
  authorityOf,
  type Endpoint,
  endpointOf,
  inNetwork,
  isLoopback,
  isPublic,
  type Network,
  parseAddress,
  parseHttpUrl,
  parseNetwork,
} from './addresses.ts';
export { cacheStatus, errorStatus } from './cache-status.ts';
export { credentialOf, isCredentialField, withoutCredentials } from './caching/credentials.ts';
export {
  fieldOf,
  headersWithout,
  parseHttpDate,
  perHeaders,
  type Stored,
} from './caching/fields.ts';
export { initialAgeSeconds, lifetimeSeconds } from './caching/freshness.ts';
export { mayServeStale, mayShareFetch, onlyIfCached, reuse } from './caching/reuse.ts';
export { storedHeaders, whyNotStorable } from './caching/storing.ts';
export { conditionalHeaders, freshen, strongValidator } from './caching/validation.ts';
export { varySelection } from './caching/variants.ts';
export { clientUrl } from './client-url.ts';
export { failedCondition, rangeApplies } from './conditions.ts';
export { isHead } from './head-request.ts';
export { endToEndHeaders, viaEntry } from './hop-by-hop.ts';
export { withLinksChanged } from './links.ts';
export {
  dateLine,
  fieldLine,
  isFinalStatus,
  requestFieldLine,
  statusLine,
} from './messages/head-lines.ts';
export type { RequestHead, RequestHeaders } from './messages/request-head.ts';
export { RequestParser } from './messages/request-parser.ts';
export { type ResponseHead, ResponseParser } from './messages/response-parser.ts';
export { multipartOf } from './multipart.ts';
export {
  acceptsHtml,
  gunzipStart,
  hasBinaryName,
  impostorIn,
  isPortalPage,
  needsLongerStart,
  PortalError,
  saysHtml,
} from './portals.ts';
export { contentRange, parseRange, type Span, selectSpans } from './ranges.ts';
export { forwardedHeaders } from './request-headers.ts';
export { isPlainPath, plainSpelling, usualSpellings } from './spelling.ts';
export { isAboutTheNetwork, isMissing, isRateLimit, isRedirect, isSignedLink } from './statuses.ts';
export type {
  CacheRequest,
  HeaderMap,
  Outcome,
  Resource,
  Supply,
  Tier,
  UrlPolicy,
} from './types.ts';
