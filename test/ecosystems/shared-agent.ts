import { afterAll, beforeAll } from 'vitest';
import { readAll, startTestAgent } from '../support/agents.ts';
import { startOrigin } from '../support/origin.ts';

/** One agent for a whole file. Origins stay up with it, so that none gets a port that it knows. */
export function withSharedAgent() {
  const origins = [];
  const shared = {
    agent: undefined,
    get: (target, headers = {}) => shared.agent.get(target, headers),
    send: async (method, target, headers = {}, body = undefined) =>
      readAll(await shared.agent.send(target, { method, headers, body })),
    async newOrigin(routes = {}) {
      const origin = await startOrigin(routes);
      origins.push(origin);
      return Object.assign(origin, { host: `127.0.0.1:${origin.port}` });
    },
  };
  beforeAll(async () => {
    shared.agent = await startTestAgent();
  });
  afterAll(() => Promise.all([shared.agent, ...origins].map((each) => each.stop())));
  return shared;
}
