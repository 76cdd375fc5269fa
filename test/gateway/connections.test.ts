import { EventEmitter } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { HttpError, UserError } from '../../src/base/errors.ts';
import { Admission } from '../../src/gateway/admission.ts';
import { GATEWAY_MAX_PIPELINED } from '../../src/gateway/limits.ts';
import { parseAddress } from '../../src/http/addresses.ts';
import { GATEWAY_MAX_RANGES } from '../../src/http/limits.ts';
import { until } from '../support/wait.ts';
import { dial, gatewayWith, rawGet, resourceOf } from './support.ts';

const PATH = '/http/example.org/';

/** A resource that never ends, or with `read` never starts, and counts what is left open. */
function endless(read = async () => Buffer.alloc(65_536)) {
  const state = { made: 0, open: 0 };
  const get = () => {
    state.made++;
    state.open++;
    let isOpen = true;
    const close = () => {
      if (isOpen) state.open--;
      isOpen = false;
    };
    return resourceOf('', {}, { length: undefined, open: () => ({ read, close }), close });
  };
  return { state, get };
}

describe('starting', () => {
  it('names a port that is taken', async () => {
    const { port } = await gatewayWith();
    const error = await gatewayWith({ listen: `127.0.0.1:${port}` }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(UserError);
    expect(error.message).toContain(`127.0.0.1:${port}: the port is already in use`);
  });

  it('names a wrong entry of clients.allow', async () => {
    await expect(gatewayWith({ clients: { allow: ['lan'] } })).rejects.toThrow(
      'clients.allow: "lan"',
    );
  });
});

describe('clients', () => {
  const machine = { isAttached: (address) => `${address}`.startsWith('192.168.1.') };
  const statusOf = (admission, address) => admission.judge(parseAddress(address))?.status;

  it('are those on attached subnets, or those that are listed', () => {
    const addresses = ['192.168.1.9', '::ffff:192.168.1.9', '10.0.0.9'];
    const verdicts = (allow) =>
      addresses.map((address) =>
        statusOf(new Admission({ allow, connections: 9 }, machine), address),
      );
    expect(verdicts([])).toEqual([undefined, undefined, 403]);
    expect(verdicts(['10.0.0.0/8'])).toEqual([403, 403, undefined]);
  });

  it('cannot take every connection alone', () => {
    const admission = new Admission({ allow: [], connections: 4 }, machine);
    const sockets = [1, 2].map(() =>
      Object.assign(new EventEmitter(), { remoteAddress: '192.168.1.9' }),
    );
    for (const socket of sockets) admission.onConnection(socket);
    expect(['192.168.1.9', '192.168.1.8'].map((address) => statusOf(admission, address))).toEqual([
      429,
      undefined,
    ]);
    sockets[0].emit('close');
    expect(statusOf(admission, '192.168.1.9')).toBeUndefined();
  });

  it.runIf(process.platform === 'linux')(
    'that are not allowed get a 403 on every route',
    async () => {
      const { ask, asked, gateway } = await gatewayWith({ clients: { allow: ['127.0.0.3'] } });
      gateway.mount('_', (_, response) => response.send(200, {}));
      const from = async (localAddress, target) => (await ask(target, {}, { localAddress })).status;
      expect([await from('127.0.0.2', PATH), await from('127.0.0.2', '/_/'), asked]).toEqual([
        403,
        403,
        [],
      ]);
      expect([await from('127.0.0.3', PATH), await from('127.0.0.1', PATH)]).toEqual([200, 200]);
    },
  );
});

describe('past a limit comes a clear refusal', () => {
  it.each([
    [414, `${PATH}${'a'.repeat(9000)}`, {}],
    [431, PATH, { big: 'a'.repeat(40_000) }],
    [416, PATH, { range: `bytes=${'0-0,'.repeat(GATEWAY_MAX_RANGES + 1)}` }],
  ])('%d', async (status, target, headers) => {
    const { ask } = await gatewayWith();
    expect(await ask(target, headers)).toMatchObject({
      status,
      text: expect.stringMatching(/^mashcache: .*\d/),
    });
  });

  it('400 for what is not HTTP, or has two framings', async () => {
    const { port, asked } = await gatewayWith();
    for (const text of [
      '\x16\x03\x01 hello',
      rawGet(PATH, 'Content-Length: 1\r\nTransfer-Encoding: chunked\r\n'),
    ]) {
      const client = dial(port, text);
      await client.ended;
      expect(client.received).toMatch(/^HTTP\/1.1 400 /);
    }
    expect(asked).toEqual([]);
  });

  it('503 while all connections are taken', async () => {
    const { ask, port } = await gatewayWith({ clients: { connections: 1 } });
    const first = dial(port, rawGet(PATH));
    await until(() => first.received);
    expect(await ask(PATH)).toMatchObject({
      status: 503,
      text: expect.stringContaining('clients.connections'),
    });
    first.socket.destroy();
    await until(async () => (await ask(PATH)).status === 200);
  });
});

describe('a hit in RAM on a kept-alive connection', () => {
  async function gatewayWithHit(settings = {}, more = {}, bytes = Buffer.from('<hit>')) {
    const started = await gatewayWith(settings, () => resourceOf('<miss>'));
    const hit = resourceOf(bytes, {}, { bytes, ...more });
    const found = { count: 0 };
    started.cache.getNow = ({ url }) => (url.endsWith('miss') ? undefined : ++found.count && hit);
    return { ...started, found };
  }
  const keepAlive = { connection: 'keep-alive' };

  it('does not overtake an earlier miss', async () => {
    const { port } = await gatewayWithHit();
    const names = ['hit', 'miss', 'hit', 'hit', 'miss'];
    const client = dial(port, names.map((name) => rawGet(PATH + name)).join(''));
    await until(() => client.received.match(/<\w+>/g).length === names.length);
    expect(client.received.match(/(?<=<)\w+/g)).toEqual(names);
  });

  it.runIf(process.platform === 'linux')('is not for a stranger', async () => {
    const { ask } = await gatewayWithHit({ clients: { allow: ['127.0.0.3'] } });
    expect((await ask(PATH, keepAlive, { localAddress: '127.0.0.2' })).status).toBe(403);
  });

  it('is counted once, whatever its status', async () => {
    const { ask, found } = await gatewayWithHit({}, { status: 404 });
    expect([(await ask(PATH, keepAlive)).status, found.count]).toEqual([404, 1]);
  });

  it('cannot be split by a stored header', async () => {
    const { ask } = await gatewayWithHit({}, { headers: { 'x-a': '1\r\nx-b: 2' } });
    const { status, headers } = await ask(PATH, keepAlive);
    expect([status, headers['x-b']]).toEqual([502, undefined]);
  });

  it('is not piled up for a client that never reads', async () => {
    const { port, found, ask } = await gatewayWithHit(
      { clients: { timeout: '500ms', connections: 1 } },
      {},
      Buffer.alloc(2 ** 20),
    );
    dial(port, rawGet(PATH).repeat(100), { paused: true });
    await until(() => found.count > 0);
    await until(async () => (await ask(`${PATH}miss`)).status === 200);
    expect(found.count).toBeLessThan(50);
  });
});

describe('RFC 9112 §9.3.2: pipelining', () => {
  it('fetches the next few immutable files ahead, and keeps a failure for its turn', async () => {
    const names = ['0.deb', 'index', 'bad.deb', '3.deb', '4.deb', '5.deb', '6.deb'];
    let startedFirst: string[];
    const { port, asked } = await gatewayWith({}, async ({ url }) => {
      const name = url.split('/').pop();
      if (name === 'bad.deb') throw new HttpError(504, '<failed>');
      if (name === '0.deb') {
        await until(() => asked.length >= 4);
        startedFirst = asked.map((each) => each.url.split('/').pop());
      }
      return resourceOf(`<${name}>`);
    });
    const client = dial(port, names.map((name) => rawGet(PATH + name)).join(''));
    await until(() => client.received.endsWith('<6.deb>'));
    expect(startedFirst).toEqual(['0.deb', 'bad.deb', '3.deb', '4.deb']);
    expect(client.received.match(/(?<=<)[^>]+/g)).toEqual(names.with(2, 'failed'));
    expect(asked).toHaveLength(names.length);
  });

  it('answers in order, and refuses what is past the limit', async () => {
    const { port } = await gatewayWith({}, async ({ url }) => {
      if (url.endsWith('/0')) await pause(50);
      return resourceOf(`<${url.split('/').pop()}>`);
    });
    const numbers = Array.from({ length: GATEWAY_MAX_PIPELINED + 1 }, (_, index) => index);
    const client = dial(
      port,
      numbers.map((index) => rawGet(PATH + index)).join('') + rawGet(PATH, 'Connection: close\r\n'),
    );
    await client.ended;
    expect(client.received.match(/<\d+>/g)).toEqual(numbers.map((index) => `<${index}>`));
    expect(client.received).toMatch(/429 Too Many.*can be pipelined\n$/s);
  });
});

describe('nothing is left open by a client that', () => {
  it('leaves in mid-body, with more requests pipelined', async () => {
    const { state, get } = endless();
    const { port } = await gatewayWith({}, get);
    const client = dial(port, rawGet(`${PATH}a.deb`).repeat(9));
    await until(() => client.received);
    client.socket.destroy();
    await until(() => state.open === 0);
    expect(state.made).toBeGreaterThan(1);
  });

  it('leaves while a read is waiting', async () => {
    const { state, get } = endless(() => new Promise(() => undefined));
    const { port } = await gatewayWith({}, get);
    const client = dial(port, rawGet(PATH));
    await until(() => state.open === 1);
    client.socket.destroy();
    await until(() => state.open === 0);
  });

  it('leaves before the cache has answered', async () => {
    const { state, get } = endless();
    const { port } = await gatewayWith({}, async () => {
      client.socket.end();
      await client.ended;
      return get();
    });
    const client = dial(port, rawGet(PATH));
    await until(() => state.made === 1 && state.open === 0);
  });

  it('never reads', async () => {
    const { state, get } = endless();
    const { port } = await gatewayWith({ clients: { timeout: '500ms' } }, get);
    dial(port, rawGet(PATH), { paused: true });
    await until(() => state.made === 1 && state.open === 0);
  });

  it('goes quiet; but waiting for the cache is not its fault', async () => {
    const { port } = await gatewayWith({ clients: { timeout: '500ms' } }, async () => {
      await pause(700);
      return resourceOf('late');
    });
    const client = dial(port, rawGet(PATH));
    expect(await client.ended).toBe('closed');
    expect(client.received).toMatch(/late$/);
  });
});

it('hides an unexpected error from the client, and logs it', async () => {
  const { ask, logged } = await gatewayWith({}, () => {
    throw new Error('/private/path is broken');
  });
  const { status, text } = await ask(PATH);
  expect([status, text.includes('/private')]).toEqual([502, false]);
  expect(logged.join()).toContain('warn: a request failed unexpectedly: /private/path');
});
