import type { Config } from '../config/index.ts';
import { readAuthorities } from './connect/dialer.ts';
import { Guard } from './connect/guard.ts';
import { createProxyChooser } from './connect/proxy-settings.ts';
import { readUpstreams } from './upstreams.ts';

/** Throws the UserError that `createOrigin` would, and starts nothing. */
export function checkOriginSettings(config: Config): void {
  const { allow, ca_file } = config.origins;
  new Guard(allow, readUpstreams(config.upstreams).values());
  createProxyChooser(config, {});
  if (ca_file !== undefined) readAuthorities(ca_file);
}
