import { expect } from 'vitest';
import { startTestAgent } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { startOrigin } from '../support/origin.ts';

export const newOrigin = async (routes = {}) => {
  const origin = await stoppedAfter(startOrigin(routes));
  return Object.assign(origin, { host: `127.0.0.1:${origin.port}` });
};

export const newAgent = (settings = {}) => stoppedAfter(startTestAgent(settings));

/** Either an error status or a broken transfer will do. */
export async function expectRefused(getting) {
  expect(
    await getting.then(
      ({ status }) => status,
      () => 502,
    ),
  ).toBe(502);
}

/** Every route of the origin accepts requests from now on, and answers none. */
export function hang(origin) {
  for (const path of [...Object.keys(origin.routes), '*']) origin.routes[path] = () => {};
}

export const pathOf = (link: string) => new URL(link).pathname;
