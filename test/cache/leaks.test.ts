import { readdirSync, readlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

function openFilesUnder(folder) {
  return readdirSync('/proc/self/fd').filter((descriptor) => {
    try {
      return readlinkSync(`/proc/self/fd/${descriptor}`).startsWith(`${folder}/cache/`);
    } catch {
      return false;
    }
  });
}

test.runIf(process.platform === 'linux')(
  'clients that vanish and origins that misstate their length leave no file open',
  async () => {
    const bytes = sampleBytes(9_000_000);
    const overstated = (_request, response) => {
      response.writeHead(200, { 'cache-control': 'max-age=60', 'content-length': 500_000 });
      response.write(bytes.subarray(0, 400_000), () => response.destroy());
    };
    const origin = await stoppedAfter(
      startOrigin({ '/file': staticFile(bytes), '/short': overstated }),
    );
    const { agents } = await stoppedAfter(startTestGroup(2));
    for (const agent of [...agents, ...agents]) {
      const unread = await Promise.all([1, 2, 3].map(() => agent.send(`${origin.url}/file`)));
      await expect(agent.get(`${origin.url}/short`)).rejects.toThrow();
      for (const response of unread) response.destroy();
    }
    for (const { dataDir } of agents) {
      await until(() => openFilesUnder(dataDir).length === 0, 'every file to be closed');
      expect(readdirSync(`${dataDir}/cache/drafts`)).toEqual([]);
    }
  },
);
