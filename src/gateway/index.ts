export { answerToLocalName, type LocalNameStatus } from './discovery/local-name.ts';
export { serveProxyConfig } from './discovery/proxy-config.ts';
export { advertiseAptProxy } from './mdns.ts';
export { deliver } from './respond/deliver.ts';
export { Routes } from './routes.ts';
export { startGateway } from './server.ts';
export { urlReader } from './typed-url.ts';
export type { Gateway, RouteHandler } from './types.ts';
