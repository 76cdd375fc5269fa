export { Admission } from './admission.ts';
export { answerToLocalName, type LocalNameStatus } from './discovery/local-name.ts';
export { serveProxyConfig } from './discovery/proxy-config.ts';
export { advertiseAptProxy } from './mdns.ts';
export { deliver } from './respond/deliver.ts';
export type { Route } from './routes.ts';
export { startGateway } from './server.ts';
export { storedUrls, urlReader, usualRequests } from './typed-url.ts';
export type { Gateway, RouteHandler } from './types.ts';
