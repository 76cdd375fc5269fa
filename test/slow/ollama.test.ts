// A model large enough for sixteen ranges to run apart, against the bundle. The client is the tests' own.

import { request } from 'node:http';
import { pipeline, Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { modelFiles, pullModel } from '../ecosystems/stores/ollama-client.ts';
import { readAll } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes, startOrigin, staticFile } from '../support/origin.ts';
import { peakResidentMiB } from '../support/process-stats.ts';
import { startAgents } from '../system/clients-support.ts';

const agents = startAgents();

/** Writes no faster than it is read, so that a response which is dropped counts only in part. */
const pacedFile = (bytes) => (asked, response) => {
  const [, first = 0, last = bytes.length - 1] = /(\d+)-(\d+)/.exec(asked.headers.range) ?? [];
  const part = bytes.subarray(Number(first), Number(last) + 1);
  const headers = { etag: '"model"', 'accept-ranges': 'bytes', 'content-length': part.length };
  const span = { 'content-range': `bytes ${first}-${last}/${bytes.length}` };
  response.writeHead(asked.headers.range ? 206 : 200, {
    ...headers,
    ...(asked.headers.range && span),
  });
  const pieces = Array.from({ length: Math.ceil(part.length / 2 ** 16) }, (_, at) =>
    part.subarray(at * 2 ** 16, (at + 1) * 2 ** 16),
  );
  pipeline(Readable.from(pieces), response, () => undefined);
};

test('a model crosses the uplink about once, for two clients that pull it at the same time', async () => {
  const model = sampleBytes(250e6, 'model');
  const storage = await stoppedAfter(startOrigin({ '*': pacedFile(model) }));
  const [[manifestPath, manifest], [blobPath]] = Object.entries(modelFiles(model));
  const registry = await stoppedAfter(
    startOrigin({
      [manifestPath]: staticFile(Buffer.from(manifest.body), manifest.headers),
      [blobPath]: (_, response) =>
        response.writeHead(307, { location: `${storage.url}/data?X-Amz-Signature=1` }).end(),
    }),
  );
  const pullThrough = (agent) =>
    pullModel(async (path, options) => {
      const response = await new Promise((resolve, reject) =>
        request(new URL(path, agent.url), options, resolve).on('error', reject).end(),
      );
      if (!options.headOnly) return readAll(response);
      response.destroy();
      return { status: response.statusCode, headers: response.headers };
    }, `127_0_0_1__${registry.port}__library/app`).then(({ length }) => length);

  expect(await Promise.all(agents.map(pullThrough))).toEqual([model.length, model.length]);
  const copies = storage.bytesSent() / model.length;
  const peaks = agents.map(({ pid }) => Math.round(peakResidentMiB(pid)));
  console.log(
    `${copies.toFixed(3)} copies in ${storage.requests.length} requests; peaks of ${peaks} MiB`,
  );
  expect(copies).toBeLessThan(1.1);
  await Promise.all([registry.stop(), storage.stop()]);
  expect(await pullThrough(agents[1])).toBe(model.length);
});
