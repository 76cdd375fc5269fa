// A registry that behaves as the public ones do, and can be made to fail as they and their networks do.
import { randomUUID } from 'node:crypto';
import { sha256, startOrigin, staticFile } from '../../support/origin.ts';

export const LOGIN = `Basic ${btoa('user:example')}`;
export const PORTAL_PAGE = '<!doctype html><title>Sign in</title><p>Accept the terms to go online.';

export const portal = (_, response) =>
  response
    .writeHead(200, { 'content-type': 'text/html', 'cache-control': 'max-age=3600' })
    .end(PORTAL_PAGE);

export const FAULTS = {
  offline: (request) => request.socket.destroy(),
  '429': (_, response) => response.writeHead(429, { 'retry-after': 3600 }).end(),
  '503': (_, response) => response.writeHead(503).end(),
  portal,
  'a sloppy page': (_, response) =>
    response.writeHead(200, { 'content-type': 'text/html' }).end('Blocked.<br>Ask your teacher.'),
  'a line of text': (_, response) =>
    response.writeHead(200, { 'content-type': 'text/plain' }).end('Blocked by policy.'),
  'portal by redirect': (request, response) =>
    request.url === '/sign-in'
      ? portal(request, response)
      : response.writeHead(302, { location: '/sign-in' }).end(),
  'block page': (_, response) =>
    response.writeHead(403, { 'content-type': 'text/html' }).end(PORTAL_PAGE),
};

/** As Apache's is: with an old date and an ETag of its own, which invite a cache to keep it. */
const MISSING = { 'last-modified': 'Mon, 05 Jan 2015 10:00:00 GMT', etag: '"missing"' };

/**
 * `files` maps a path to `{ body, headers, signed }`, or to just the body. A `signed` file is a
 * redirect, with `headers`, to a link into storage that is new each time and says `private`.
 * With `tokens`, each request needs a Bearer token, as at an image registry.
 */
export async function startService({ tokens = false } = {}) {
  const links = new Map();
  const origin = await startOrigin({ '*': answer });
  const storage = await startOrigin({ '*': answerFromStorage });
  const service = {
    url: origin.url,
    host: `127.0.0.1:${origin.port}`,
    requests: origin.requests,
    files: {},
    /** Answers in the service's place while it is set. */
    instead: undefined,
    isPrivate: false,
    /** The SHA-256 of each body that was sent. */
    sent: [],
    copiesSent: (bytes) => service.sent.filter((sent) => sent === sha256(bytes)).length,
    stop: () => Promise.all([origin.stop(), storage.stop()]),
  };

  function send(request, response, body, headers) {
    // Mirrors share bytes, but not ETags.
    const etag = `"${origin.port}-${sha256(body).slice(0, 16)}"`;
    staticFile(Buffer.from(body), { etag, ...headers })(request, response);
    if (request.method === 'GET' && response.statusCode < 300) service.sent.push(sha256(body));
  }

  function answerFromStorage(request, response) {
    if (service.instead) return service.instead(request, response);
    const body = links.get(request.url);
    if (!body || request.headers.authorization) return response.writeHead(403).end();
    return send(request, response, body, { 'cache-control': 'private, max-age=0' });
  }

  function answer(request, response) {
    if (service.instead) return service.instead(request, response);
    const path = decodeURIComponent(request.url.split('?')[0]);
    const { authorization } = request.headers;
    if (path === '/token')
      return response.end(JSON.stringify({ token: authorization === LOGIN ? 'user' : 'anyone' }));
    const accepted = service.isPrivate ? ['Bearer user'] : ['Bearer user', 'Bearer anyone'];
    if (tokens ? !accepted.includes(authorization) : service.isPrivate && authorization !== LOGIN) {
      const challenge = tokens ? `Bearer realm="${origin.url}/token"` : 'Basic realm="files"';
      return response.writeHead(401, { 'www-authenticate': challenge }).end();
    }
    const file = service.files[path];
    if (!file) return response.writeHead(404, MISSING).end('no such file');
    const { body = file, headers = {}, signed } = file;
    if (!signed) return send(request, response, body, headers);
    const link = `/object?X-Amz-Signature=${randomUUID()}`;
    links.set(link, body);
    const redirect = { 'cache-control': 'no-cache', ...headers, location: storage.url + link };
    return response.writeHead(302, redirect).end();
  }

  return service;
}

/** Sends each request to the next mirror in turn. */
export async function startRedirector(mirrors) {
  let turn = 0;
  const redirect = (request, response) =>
    response.writeHead(302, { location: mirrors[turn++ % mirrors.length].url + request.url }).end();
  const origin = await startOrigin({ '*': redirect });
  return Object.assign(origin, { host: `127.0.0.1:${origin.port}` });
}
