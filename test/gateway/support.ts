import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { bodyOf } from '../../src/base/bytes/body.ts';
import { startGateway } from '../../src/gateway/server.ts';
import { createOrigin } from '../../src/origin/client.ts';
import { contextWith, stoppedAfterTest } from '../origin/support.ts';

/** A stored response that is read as a stream, as one from disk is. */
export function resourceOf(content, headers = {}, more = {}) {
  const bytes = Buffer.from(content);
  return {
    status: 200,
    headers,
    length: bytes.length,
    ageSeconds: 5.5,
    outcome: { tier: 'disk' },
    seekable: true,
    open: (start, end) => bodyOf(bytes.subarray(start, end)),
    close: () => undefined,
    ...more,
  };
}

/** A gateway whose cache is the function `get`. By default that answers with the URL asked for. */
export async function gatewayWith(settings = {}, get = ({ url }) => resourceOf(url)) {
  const context = contextWith({ origins: { allow: ['127.0.0.1'] }, ...settings });
  const asked = [];
  const invalidated = [];
  const sources = {
    routeNames: new Set(['npm', 'v2']),
    locate: (path) => ({ url: `https://${path.split('/').slice(2).join('/')}`, source: 'npm' }),
    plan: (wanted) => ({
      request: { ...wanted, policy: wanted.url.endsWith('.deb') ? { kind: 'immutable' } : {} },
      direct: true,
    }),
    answerPost: async (write) => write,
    async get(wanted) {
      asked.push(wanted);
      return get(wanted);
    },
  };
  const cache = { getNow: () => undefined, invalidate: async (url) => invalidated.push(url) };
  const origin = stoppedAfterTest(createOrigin(context, { environment: {} }));
  const gateway = stoppedAfterTest(await startGateway(context, { cache, sources, origin }));
  const { port } = gateway;
  return {
    cache,
    gateway,
    port,
    asked,
    invalidated,
    logged: context.logged,
    ask: (...args) => ask(port, ...args),
  };
}

/** Sends `target` exactly as written: a path, or an absolute URL for a proxy request. */
async function ask(port, target, headers = {}, { body, ...options } = {}) {
  const sent = request({
    host: '127.0.0.1',
    port,
    path: target,
    headers,
    agent: false,
    ...options,
  });
  const [response] = await once(sent.on('error', () => undefined).end(body), 'response');
  const bytes = await buffer(response);
  const { statusCode: status, statusMessage: reason } = response;
  return { status, reason, headers: response.headers, bytes, text: bytes.toString() };
}

/** A bare connection. `ended` resolves to 'closed' or to the code of the error that ended it. */
export function dial(port, text, { paused = false } = {}) {
  const socket = connect(port, '127.0.0.1');
  onTestFinished(() => socket.destroy());
  const line = {
    socket,
    received: '',
    ended: once(socket, 'close').then(
      () => 'closed',
      (error) => error.code,
    ),
  };
  if (!paused) {
    socket.on('data', (data) => {
      line.received += data.toString('latin1');
    });
  }
  socket.write(text);
  return line;
}

export const rawGet = (path, more = '') => `GET ${path} HTTP/1.1\r\nHost: cache.lan\r\n${more}\r\n`;
