/** RFC 9111's decisions for a shared cache, as pure functions with no clock. */
export { credentialOf, isCredentialField } from './credentials.ts';
export { fieldOf, parseHttpDate, perHeaders, type Stored, tokensOf } from './fields.ts';
export { initialAgeSeconds, lifetimeSeconds } from './freshness.ts';
export { mayServeStale, mayShareFetch, onlyIfCached, reuse } from './reuse.ts';
export { storedHeaders, whyNotStorable } from './storing.ts';
export { conditionalHeaders, freshen, strongValidator } from './validation.ts';
export { varySelection } from './variants.ts';
