// Replays a workload through real agents and through the simulator, for comparison.

import { pipeline } from 'node:stream';
import { homeOf, replay } from '../../src/sim/cache/replay.ts';
import { diskBytesOfBody } from '../../src/store/disk/part-format.ts';
import { keygen, startBundle } from './bundle.ts';
import { untilGrouped } from './group.ts';
import { sampleBytes, startOrigin } from './origin.ts';

const AGENTS = 8;
const PIECE_BYTES = 64 * 1024;
const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Byte hit ratios. On both sides an object weighs what its file takes on disk. */
export async function compareWithSimulator(workload, pool) {
  const sizes = workload.sizes.map(diskBytesOfBody);
  const disk = Math.floor(
    (pool * sum([...new Set(workload.objects)].map((o) => sizes[o]))) / AGENTS,
  );
  const scenario = {
    capacities: Array(AGENTS).fill(disk),
    winners: 5,
    objective: 'bytes',
    rateEntries: 50_000,
    up: 1,
    redrawEvery: 1,
    seed: 1,
  };
  const simulated = replay({ ...workload, sizes }, scenario, ['top-k-mfr', 'hashed-lru']);
  const { fetched, stored } = await replayLive(workload, disk);
  const requested = sum(Array.from(workload.objects, (object) => sizes[object]));
  const weighed = (shares) => sum(shares.map((share, object) => share * sizes[object])) / requested;
  return {
    disk,
    live: { byteHit: 1 - weighed(fetched), written: stored / requested },
    simulated: simulated['top-k-mfr'],
    hashedLru: simulated['hashed-lru'],
  };
}

async function replayLive(workload, disk) {
  /** By object: how many times over it left the origin. */
  const fetched = workload.sizes.map(() => 0);
  const filler = sampleBytes(workload.sizes.reduce((most, size) => Math.max(most, size)));
  const origin = await startOrigin({
    '*': (request, response) => {
      const object = Number(request.url.slice(1));
      const size = workload.sizes[object];
      serve(request, response, filler.subarray(0, size), (sent) => {
        fetched[object] += sent / size;
      });
    },
  });
  const agents = [];
  try {
    await startAgents(agents, origin, disk);
    for (const [index, object] of workload.objects.entries()) {
      const { url } = agents[homeOf(workload, index, AGENTS)];
      const response = await fetch(`${url}/trace/${object}`);
      const body = Buffer.from(await response.arrayBuffer());
      if (!body.equals(filler.subarray(0, workload.sizes[object]))) {
        throw new Error(`request ${index} got the wrong bytes, with status ${response.status}`);
      }
    }
    return { fetched, stored: sum(await Promise.all(agents.map(bytesWritten))) };
  } finally {
    await Promise.all([origin, ...agents].map((running) => running.stop()));
  }
}

async function startAgents(agents, origin, disk) {
  const key = await keygen();
  const set = {
    disk,
    'peer.port': 0,
    // The disks are scaled down and the time is compressed, so RAM and replication would dominate.
    'cache.ram': 0,
    'replication.expand_above': 1e6,
  };
  for (let index = 0; index < AGENTS; index++) {
    agents.push(
      await startBundle({ key, name: `a${index}`, set, upstreams: { trace: origin.url } }),
    );
  }
  await untilGrouped(agents);
}

async function bytesWritten(agent) {
  const metrics = await (await fetch(`${agent.url}/_/metrics`)).text();
  return Number(/^mashcache_store_written_bytes_total\S* (\S+)/m.exec(metrics)?.[1]);
}

/** In pieces, so that a download that is given up counts only as far as it got. */
function serve(request, response, bytes, onSent) {
  const headers = { 'cache-control': 'max-age=86400', 'accept-ranges': 'bytes', etag: '"1"' };
  const [, from, to] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? '') ?? [];
  const slice = bytes.subarray(Number(from ?? 0), to ? Number(to) + 1 : undefined);
  if (from) {
    headers['content-range'] = `bytes ${from}-${Number(from) + slice.length - 1}/${bytes.length}`;
  }
  response.writeHead(from ? 206 : 200, { ...headers, 'content-length': slice.length });
  function* pieces() {
    for (let at = 0; at < slice.length; at += PIECE_BYTES) {
      const piece = slice.subarray(at, at + PIECE_BYTES);
      onSent(piece.length);
      yield piece;
    }
  }
  pipeline(pieces(), response, () => undefined);
}
