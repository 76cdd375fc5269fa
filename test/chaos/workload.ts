// An origin whose every byte is predictable, and a client that checks every byte it gets.
import { createHash } from 'node:crypto';
import { Agent, get } from 'node:http';
import { sampleBytes, startOrigin, staticFile } from '../support/origin.ts';

const KiB = 1024;
const MiB = 1024 * KiB;
const NOISE = sampleBytes(48 * MiB, 'chaos');
const REQUEST_TIMEOUT_MS = 60_000;
/** A `changing` file has a new version so often, and each response is fresh for so long. */
const VERSION_LIFETIME_MS = 5000;
const CHANGING_MAX_AGE_S = 1;

/** `share` of the requests go to `count` files of `sizes` bytes. */
const KINDS = {
  small: { share: 0.8574, count: 2000, sizes: [0, 24 * KiB] },
  changing: { share: 0.04, count: 50, sizes: [100, 8 * KiB] },
  unsized: { share: 0.02, count: 100, sizes: [0, 100 * KiB] },
  once: { share: 0.015, count: 2 ** 30, sizes: [0, 32 * KiB] },
  medium: { share: 0.007, count: 100, sizes: [300 * KiB, 2 * MiB] },
  revised: { share: 0.06, count: 20, sizes: [100, 60 * KiB] },
  'revised-large': { share: 0.0003, count: 1, sizes: [9 * MiB, 10 * MiB] },
  pinned: { share: 0, count: 0, sizes: [100, 200 * KiB] },
  large: { share: 0.0003, count: 6, sizes: [9 * MiB, 20 * MiB] },
};

/** These stay fresh for an hour, so only a purge can make a new version show. */
export const REVISED_PATHS = ['revised', 'revised-large'].flatMap((kind) =>
  Array.from({ length: KINDS[kind].count }, (_, at) => `/${kind}/${at}`),
);

/** When the last response with this version of a `changing` file went stale. */
export const freshUntil = (path, version) =>
  path.startsWith('/changing/')
    ? (version + 1) * VERSION_LIFETIME_MS + 1000 * CHANGING_MAX_AGE_S
    : undefined;

function contentOf(path, version) {
  const [least, most] = KINDS[path.split('/')[1]].sizes;
  const hash = createHash('sha256').update(`${path} ${version}`).digest();
  const length = least + (hash.readUInt32BE(0) % (most - least));
  const start = hash.readUInt32BE(4) % (NOISE.length - length);
  return NOISE.subarray(start, start + length);
}

export async function startChaosOrigin(versions = new Map()) {
  const origin = await startOrigin({
    '*': (request, response) => {
      origin.requests.length = 0;
      const kind = request.url.split('/')[1];
      const version =
        kind === 'changing'
          ? Math.floor(performance.now() / VERSION_LIFETIME_MS)
          : (versions.get(request.url) ?? 0);
      const bytes = contentOf(request.url, version);
      const lifetime = kind === 'changing' ? CHANGING_MAX_AGE_S : 3600;
      const headers = { 'cache-control': `max-age=${lifetime}`, 'x-version': version };
      if (kind !== 'unsized') {
        return staticFile(bytes, { ...headers, etag: `"${version}"` })(request, response);
      }
      response.writeHead(200, headers).write(bytes);
      return response.end();
    },
  });
  return origin;
}

export function pickRequest(random, kinds = KINDS) {
  let dart = random();
  const [kind, { count }] =
    Object.entries(kinds).find(([, { share }]) => {
      dart -= share;
      return dart < 0;
    }) ?? Object.entries(kinds)[0];
  const path = `/${kind}/${Math.floor(count * random() ** 3)}`;
  const isRanged = (kind === 'medium' || kind === 'large') && random() < 0.3;
  const start = isRanged ? Math.floor(random() * contentOf(path, 0).length) : undefined;
  return { path, start, leavesEarly: random() < 0.002 };
}

export const createClient = () => new Agent({ keepAlive: true, maxSockets: 32, timeout: 3000 });

/** Resolves to `{bytes, version, cacheStatus}`, `{failed: why}` or `{wrong: why}`. */
export function checkedGet(client, base, { path, start, leavesEarly = false }) {
  return new Promise((resolve) => {
    const headers = start === undefined ? {} : { range: `bytes=${start}-` };
    const options = { agent: client, headers, signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) };
    const request = get(`${base}/files${path}`, options, async (response) => {
      response.on('error', (error) => resolve({ failed: `${path}: ${error.message}` }));
      if (response.statusCode !== (start === undefined ? 200 : 206)) {
        const text = Buffer.concat(await response.toArray().catch(() => []));
        return resolve({ failed: `${path}: ${response.statusCode} ${text.subarray(0, 200)}` });
      }
      const version = Number(response.headers['x-version']);
      const cacheStatus = response.headers['cache-status'];
      const expected = contentOf(path, version).subarray(start);
      let bytes = 0;
      response.on('data', (chunk) => {
        if (!chunk.equals(expected.subarray(bytes, bytes + chunk.length))) {
          resolve({ wrong: `${path}: wrong bytes after ${bytes}` });
        }
        bytes += chunk.length;
        if (!leavesEarly) return;
        resolve({ bytes, version, cacheStatus });
        request.destroy();
      });
      return response.on('end', () =>
        resolve(
          bytes === expected.length
            ? { bytes, version, cacheStatus }
            : { wrong: `${path}: ended at ${bytes}` },
        ),
      );
    });
    request.on('error', (error) => resolve({ failed: `${path}: ${error.message}` }));
  });
}
