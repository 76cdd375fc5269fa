import { expect, onTestFinished } from 'vitest';
import { startBundle } from './bundle.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from './origin.ts';
import { until } from './wait.ts';

/** An origin with one file, and a way to start bundles in front of it. All end with the test. */
export async function startSharing() {
  const bytes = sampleBytes(300_000);
  const origin = await startOrigin({ '/file': staticFile(bytes) });
  onTestFinished(origin.stop);

  /** Downloads through each agent in turn; resolves to how often the origin has sent that URL. */
  async function fetchesFor(agents, query = '') {
    for (const agent of agents) {
      const response = await fetch(`${agent.url}/files/file${query}`);
      expect(sha256(Buffer.from(await response.arrayBuffer()))).toBe(sha256(bytes));
    }
    return origin.requests.filter(({ url }) => url === `/file${query}`).length;
  }

  return {
    origin,
    async start(name, options = {}) {
      const agent = await startBundle({ name, upstreams: { files: origin.url }, ...options });
      onTestFinished(agent.stop);
      return agent;
    },
    fetchesFor,
    async expectOneFetch(agents) {
      expect(await fetchesFor(agents)).toBe(1);
    },
  };
}

export const statusOf = async ({ url }) => (await fetch(`${url}/_/status`)).json();

/** Waits until these agents, and no others, are one group. */
export function untilOneGroup(agents) {
  const isWhole = ({ role, group }) => role !== 'newborn' && group.members.length === agents.length;
  const check = async () => (await Promise.all(agents.map(statusOf))).every(isWhole);
  return until(check, `a group of ${agents.length}`, 120_000);
}
