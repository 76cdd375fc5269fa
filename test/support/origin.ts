import { createCipheriv, createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** Incompressible bytes that depend only on the seed. */
export function sampleBytes(length, seed = 'sample') {
  const key = createHash('sha256').update(String(seed)).digest();
  return createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(length));
}

/** A handler that serves bytes as a static server does: ETag, conditionals and one range. */
export function staticFile(bytes, headers = {}) {
  const etag = headers.etag ?? `"${sha256(bytes).slice(0, 16)}"`;
  const common = { 'cache-control': 'max-age=3600', 'accept-ranges': 'bytes', etag, ...headers };
  return (request, response) => {
    if (request.headers['if-none-match'] === common.etag) {
      return response.writeHead(304, common).end();
    }
    const range = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? '');
    if (!range || (request.headers['if-range'] ?? common.etag) !== common.etag) {
      return response.writeHead(200, { ...common, 'content-length': bytes.length }).end(bytes);
    }
    const start = Number(range[1]);
    const slice = bytes.subarray(start, range[2] ? Number(range[2]) + 1 : undefined);
    if (slice.length === 0) {
      return response.writeHead(416, { 'content-range': `bytes */${bytes.length}` }).end();
    }
    const span = `bytes ${start}-${start + slice.length - 1}/${bytes.length}`;
    return response
      .writeHead(206, { ...common, 'content-range': span, 'content-length': slice.length })
      .end(slice);
  };
}

/** A loopback origin. `routes` maps a path, without its query, to a handler and may be changed. */
export async function startOrigin(routes = {}, wantedPort = 0) {
  const requests = [];
  const sockets = new Set();
  const server = createServer((request, response) => {
    const path = request.url.split('?')[0];
    requests.push({ path, url: request.url, method: request.method, headers: request.headers });
    const handler = routes[path] ?? routes['*'];
    if (handler) handler(request, response);
    else response.writeHead(404).end('not found');
  });
  server.on('connection', (socket) => sockets.add(socket));
  await once(server.listen(wantedPort, '127.0.0.1'), 'listening');
  const { port } = server.address();
  return {
    url: `http://127.0.0.1:${port}`,
    port,
    routes,
    requests,
    count: (path) => requests.filter((request) => request.path === path).length,
    /** Headers included. */
    bytesSent: () => [...sockets].reduce((sum, socket) => sum + socket.bytesWritten, 0),
    async stop() {
      server.close();
      server.closeAllConnections();
    },
  };
}
