import type * as Api from './api.d.ts';
import { loadPlainConfig } from './config/index.ts';
import { callAgent } from './control/index.ts';
import { INVITE_CALL } from './identity/index.ts';
import { superviseAgent } from './supervisor.ts';
import { STATUS_CALL } from './telemetry/index.ts';

export const startAgent: typeof Api.startAgent = async ({ key, config = {}, log } = {}) => {
  const loaded = loadPlainConfig(config);
  const dataDir = loaded.config.data_dir;
  const agent = await superviseAgent(loaded, { key, write: log });
  return {
    get url() {
      return agent.url;
    },
    status: () => callAgent(dataDir, STATUS_CALL),
    invite: () => callAgent(dataDir, INVITE_CALL, { admin: false }),
    stop: agent.stop,
  };
};
