export { checkOriginSettings } from './check-settings.ts';
export { createOrigin } from './client.ts';
export { Resolver } from './connect/resolver.ts';
export { ThisMachine } from './connect/this-machine.ts';
export { ORIGIN_PROXIED_LOOKUP_MS } from './limits.ts';
export { PORTALS_CALL } from './portals-call.ts';
export { RefusedRedirectError } from './redirects.ts';
export type { Origin, OriginRequest, OriginResponse, PortalSighting } from './types.ts';
export { isUnder, ROOT_UPSTREAM, readUpstreams, type Upstream, urlUnder } from './upstreams.ts';
