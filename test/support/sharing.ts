import { expect, onTestFinished } from 'vitest';
import { startBundle } from './bundle.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from './origin.ts';

/** An origin with one file, and a way to start bundles in front of it. All end with the test. */
export async function startSharing() {
  const bytes = sampleBytes(300_000);
  const origin = await startOrigin({ '/file': staticFile(bytes) });
  onTestFinished(origin.stop);

  return {
    origin,
    async start(name, options = {}) {
      const agent = await startBundle({ name, upstreams: { files: origin.url }, ...options });
      onTestFinished(agent.stop);
      return agent;
    },
    /** Downloads through each agent in turn. */
    async expectOneFetch(agents) {
      for (const agent of agents) {
        const response = await fetch(`${agent.url}/files/file`);
        expect(sha256(Buffer.from(await response.arrayBuffer()))).toBe(sha256(bytes));
      }
      expect(origin.count('/file')).toBe(1);
    },
  };
}

export const statusOf = async ({ url }) => (await fetch(`${url}/_/status`)).json();
