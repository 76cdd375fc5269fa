import type * as Api from './api.d.ts';
import { createLog } from './base/log.ts';
import { loadPlainConfig } from './config/load.ts';
import { callAgent } from './control/client.ts';
import { superviseAgent } from './supervisor.ts';
import type { Status } from './telemetry/status-types.ts';

export const startAgent: typeof Api.startAgent = async ({ key, config = {}, log } = {}) => {
  const loaded = loadPlainConfig(config);
  const { data_dir: dataDir, log_level: level } = loaded.config;
  const { url, stop } = await superviseAgent(loaded, { key, log: log && createLog(level, log) });
  return {
    url,
    status: () => callAgent<Status>(dataDir, 'status'),
    invite: () => callAgent<string>(dataDir, 'invite', { admin: false }),
    stop,
  };
};
