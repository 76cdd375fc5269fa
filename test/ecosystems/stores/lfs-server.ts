// A Git LFS server as the large hosts have it: links into storage that are new each time, and expire.
import { randomUUID } from 'node:crypto';
import { sha256, startOrigin, staticFile } from '../../support/origin.ts';
import { LOGIN } from '../contract/service.ts';
import { LFS_TYPE } from './lfs-client.ts';

/** Repositories under `/private/` need `LOGIN`, and so does any upload. */
export async function startLfsServer() {
  /** By `REPOSITORY OID`. */
  const objects = new Map();
  const links = new Map();
  const batches = [];
  const server = await startOrigin({ '*': answer });
  const storage = await startOrigin({ '*': answerFromStorage });

  function linkTo(key) {
    const [path, token] = [`/object?Signature=${randomUUID()}`, `RemoteAuth ${randomUUID()}`];
    links.set(path, { key, token });
    return { href: storage.url + path, header: { Authorization: token }, expires_in: 3600 };
  }

  async function answer(request, response) {
    const reply = (status, value, headers = {}) =>
      response
        .writeHead(status, { 'content-type': LFS_TYPE, ...headers })
        .end(JSON.stringify(value));
    const [, repository] = /^(.*)\/info\/lfs\/objects\/batch$/.exec(request.url) ?? [];
    if (!repository) return reply(404, { message: 'Not Found' });
    const body = `${Buffer.concat(await request.toArray())}`;
    batches.push(body);
    const { operation, objects: asked } = JSON.parse(body);
    const needsLogin = operation === 'upload' || repository.startsWith('/private/');
    if (needsLogin && request.headers.authorization !== LOGIN)
      return reply(401, { message: 'Credentials needed' }, { 'lfs-authenticate': 'Basic' });
    const answers = asked.map(({ oid, size }) => {
      const key = `${repository} ${oid}`;
      return operation === 'upload' || objects.has(key)
        ? { oid, size, authenticated: true, actions: { [operation]: linkTo(key) } }
        : { oid, size, error: { code: 404, message: 'Object does not exist' } };
    });
    return reply(200, { transfer: 'basic', objects: answers });
  }

  async function answerFromStorage(request, response) {
    const { key, token } = links.get(request.url) ?? {};
    const isSigned = key && token === request.headers.authorization && request.method !== 'HEAD';
    if (!isSigned) return response.writeHead(403).end();
    if (request.method === 'GET')
      return staticFile(objects.get(key), { 'cache-control': 'private' })(request, response);
    objects.set(key, Buffer.concat(await request.toArray()));
    return response.end();
  }

  return {
    ...server,
    host: `127.0.0.1:${server.port}`,
    storage,
    objects,
    batches,
    add: (repository, bytes) => objects.set(`${repository} ${sha256(bytes)}`, bytes),
    expireLinks: () => links.clear(),
    bytesSent: () => server.bytesSent() + storage.bytesSent(),
    stop: () => Promise.all([server.stop(), storage.stop()]),
  };
}
