// Both ends of a download in Steam's manner:  serve|download CHUNKS CHUNK_BYTES ADDRESS
import { createCipheriv } from 'node:crypto';
import { Resolver } from 'node:dns/promises';
import { Agent, createServer, get } from 'node:http';
import { setTimeout as pause } from 'node:timers/promises';

const [role, ...rest] = process.argv.slice(2);
const [chunks, chunkBytes] = rest.map(Number);
const address = rest[2];
const CONNECTIONS = 6;
const TRIES = 20;
const SILENCE_MS = 20_000;

const cipher = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
const noise = cipher.update(Buffer.alloc(chunks + chunkBytes));
const chunkOf = (number) => noise.subarray(number, number + chunkBytes);

/** Prints the bytes sent so far for each line that it is given. */
function serve() {
  const sockets = [];
  const server = createServer(({ url, headers }, response) => {
    const chunk = chunkOf(Number(/chunk\/(\d+)/.exec(url)?.[1]));
    const last = Math.min(Number(headers.range?.split('-')[1] ?? Infinity), chunk.length - 1);
    const first = Number(/\d+/.exec(headers.range ?? '0'));
    response.statusCode = headers.range ? 206 : 200;
    if (headers.range)
      response.setHeader('content-range', `bytes ${first}-${last}/${chunk.length}`);
    response.setHeader('content-type', 'application/x-steam-chunk');
    response.end(chunk.subarray(first, last + 1));
  });
  server.on('connection', (socket) => sockets.push(socket));
  server.listen(80, address, () => console.log('ready'));
  process.stdin.on('data', () =>
    console.log(sockets.reduce((sum, each) => sum + each.bytesWritten, 0)),
  );
}

function fetchChunk(agent, cache, number) {
  const path = `/depot/7/chunk/${`${number}`.padStart(40, '0')}?token=${process.pid}`;
  const host = `cache${number % 3}-lan.steamcontent.com`;
  const headers = { host, 'user-agent': 'Valve/Steam HTTP Client 1.0' };
  return new Promise((resolve, reject) => {
    const request = get({ agent, host: cache, path, headers, timeout: SILENCE_MS }, (response) => {
      const parts = [];
      response.on('error', reject).on('data', (part) => parts.push(part));
      response.on('end', () =>
        resolve({ status: response.statusCode, body: Buffer.concat(parts) }),
      );
    });
    request.on('error', reject).on('timeout', () => request.destroy(new Error('silence')));
  });
}

/** Each connection looks the cache up, and again after it has been broken. A bad answer is fatal. */
async function download() {
  const resolver = new Resolver();
  resolver.setServers([address]);
  const tally = { done: 0, retries: 0, byCache: {} };
  const began = performance.now();
  let next = 0;
  let lookingUp = Promise.resolve();
  const lookUp = () => {
    lookingUp = lookingUp
      .catch(() => {})
      .then(() => resolver.resolve4('lancache.steamcontent.com'));
    return lookingUp.then(([first]) => first);
  };
  const connection = async () => {
    const agent = new Agent({ keepAlive: true });
    let cache;
    for (let number = next++, tries = 0; number < chunks; ) {
      let answer;
      try {
        cache ??= await lookUp();
        answer = await fetchChunk(agent, cache, number);
      } catch (error) {
        if (++tries === TRIES) throw error;
        tally.retries++;
        cache = undefined;
        await pause(50 * tries);
        continue;
      }
      if (answer.status !== 200)
        throw new Error(`${cache} answered ${answer.status}: ${answer.body}`);
      if (!answer.body.equals(chunkOf(number))) throw new Error(`chunk ${number} is wrong`);
      tally.byCache[cache] = (tally.byCache[cache] ?? 0) + 1;
      if (++tally.done % 100 === 0) console.log(JSON.stringify({ done: tally.done }));
      [number, tries] = [next++, 0];
    }
    agent.destroy();
  };
  await Promise.all(Array.from({ length: CONNECTIONS }, connection));
  console.log(JSON.stringify({ ...tally, seconds: (performance.now() - began) / 1000 }));
}

if (role === 'serve') serve();
else await download();
