import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { chunksOf } from '../../src/base/bytes/body.ts';
import { clientWith } from '../origin/support.ts';
import { temporaryFolder } from '../support/bundle.ts';
import { sampleBytes, sha256 } from '../support/origin.ts';

const folder = temporaryFolder();
const [keyFile, ca_file] = ['key.pem', 'certificate.pem'].map((name) => join(folder, name));
execFileSync(
  'openssl',
  [
    ...'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=origin'.split(
      ' ',
    ),
    ...[
      '-addext',
      'subjectAltName=DNS:files.example.org,IP:127.0.0.1',
      '-keyout',
      keyFile,
      '-out',
      ca_file,
    ],
  ],
  { stdio: 'ignore' },
);
const identity = { key: readFileSync(keyFile), cert: readFileSync(ca_file) };
afterAll(() => rmSync(folder, { recursive: true }));

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close());
  return server.address().port;
}

const startSecureOrigin = () =>
  listen(
    createSecureServer(identity, ({ socket, headers }, response) =>
      response.end(`${socket.servername} ${headers['proxy-authorization']}`),
    ),
  );

/** Answers plain requests itself, and sends every tunnel to `originPort` on loopback. */
async function startProxy(originPort, create = createServer) {
  const tunnels = [];
  const server = create(({ url, headers }, response) =>
    response.end(`${url} ${headers['proxy-authorization']}`),
  );
  server.on('connect', ({ url, headers }, client) => {
    client.on('error', () => undefined);
    if (headers['proxy-authorization'] !== `Basic ${btoa('me:hunter2')}`) {
      return client.end('HTTP/1.1 407 Proxy Authentication Required\r\n\r\n');
    }
    tunnels.push(url);
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    return client.pipe(connect(originPort, '127.0.0.1').on('error', () => undefined)).pipe(client);
  });
  return { address: `127.0.0.1:${await listen(server)}`, tunnels };
}

describe('TLS to an origin', () => {
  const names = { 'files.example.org': '127.0.0.1', 'other.example.org': '127.0.0.1' };

  it('gives a slow reader every byte of a large body, twice on one connection', async () => {
    const bytes = sampleBytes(3_000_000);
    const server = createSecureServer(identity, (_request, response) => response.end(bytes));
    const url = `https://127.0.0.1:${await listen(server)}/`;
    const connected = vi.fn();
    server.on('connection', connected);
    const { client } = clientWith({ origins: { ca_file } });
    for (const _ of [1, 2]) {
      const { body } = await client.fetch({ method: 'GET', url, headers: {}, policy: {} });
      const hash = createHash('sha256');
      for await (const chunk of chunksOf(body)) hash.update(await nextTurn(chunk));
      expect(hash.digest('hex')).toBe(sha256(bytes));
    }
    expect(connected).toHaveBeenCalledOnce();
  });

  it("trusts the system's store", async () => {
    vi.stubEnv('SSL_CERT_FILE', ca_file);
    onTestFinished(() => vi.unstubAllEnvs());
    const port = await startSecureOrigin();
    expect((await clientWith({ names }).get(`https://files.example.org:${port}/`)).status).toBe(
      200,
    );
  });

  it('trusts the extra CA, for the names in its certificate only', async () => {
    const port = await startSecureOrigin();
    const { get } = clientWith({ names, origins: { ca_file } });
    expect((await get(`https://files.example.org:${port}/`)).text).toBe(
      'files.example.org undefined',
    );
    expect((await get(`https://127.0.0.1:${port}/`)).status).toBe(200);
    await expect(get(`https://other.example.org:${port}/`)).rejects.toThrow(
      /other.example.org.*altnames/,
    );
  });

  it('says how to trust a private CA', async () => {
    const port = await startSecureOrigin();
    await expect(clientWith().get(`https://127.0.0.1:${port}/`)).rejects.toThrow('origins.ca_file');
    expect(() => clientWith({ origins: { ca_file: keyFile } })).toThrow(
      `certificates from ${keyFile}`,
    );
  });
});

describe.each([
  ['http', createServer],
  ['https', (handler) => createSecureServer(identity, handler)],
])('an upstream proxy reached by %s', (scheme, create) => {
  async function start(login = 'me:hunter2') {
    const proxy = await startProxy(await startSecureOrigin(), create);
    const url = `${scheme}://${login}@${proxy.address}`;
    return {
      proxy,
      ...clientWith({ origins: { ca_file }, environment: { https_proxy: url, http_proxy: url } }),
    };
  }

  it('carries HTTPS in one kept tunnel, for a name that only it can resolve', async () => {
    const { proxy, get } = await start();
    expect((await get('https://files.example.org/a')).text).toBe('files.example.org undefined');
    await new Promise(setImmediate);
    await get('https://files.example.org/b');
    expect(proxy.tunnels).toEqual(['files.example.org:443']);
  });

  it('gets plain HTTP as absolute URLs', async () => {
    const { get } = await start();
    expect((await get('http://files.example.org/a?b')).text).toBe(
      `http://files.example.org/a?b Basic ${btoa('me:hunter2')}`,
    );
  });

  it("carries clients' tunnels, under the guard", async () => {
    const { proxy, client } = await start();
    (await client.connect('files.example.org', 443)).destroy();
    await expect(client.connect('files.example.org', 25)).rejects.toMatchObject({ status: 403 });
    expect(proxy.tunnels).toEqual(['files.example.org:443']);
  });

  it('is named when it refuses', async () => {
    const { proxy, get } = await start('me:wrong');
    await expect(get('https://files.example.org/')).rejects.toMatchObject({
      status: 502,
      message: `the proxy ${proxy.address}, on the way to files.example.org:443, answered 407`,
    });
  });
});
