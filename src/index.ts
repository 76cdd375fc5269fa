import type * as Api from './api.d.ts';
import { createLog } from './base/log.ts';
import { loadPlainConfig } from './config/index.ts';
import { callAgent } from './control/index.ts';
import { INVITE_CALL } from './identity/index.ts';
import { superviseAgent } from './supervisor.ts';
import { STATUS_CALL } from './telemetry/index.ts';

export const startAgent: typeof Api.startAgent = async ({ key, config = {}, log } = {}) => {
  const loaded = loadPlainConfig(config);
  const { data_dir: dataDir, log_level: level } = loaded.config;
  const { url, stop } = await superviseAgent(loaded, { key, log: log && createLog(level, log) });
  return {
    url,
    status: () => callAgent(dataDir, STATUS_CALL),
    invite: () => callAgent(dataDir, INVITE_CALL, { admin: false }),
    stop,
  };
};
