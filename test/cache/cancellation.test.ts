import { connect } from 'node:net';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startTestGroup } from '../support/agents.ts';
import { startOrigin } from '../support/origin.ts';
import { until } from '../support/wait.ts';

describe('a holder, and an agent with no disk', () => {
  let origin: Awaited<ReturnType<typeof startOrigin>>;
  let group: Awaited<ReturnType<typeof startTestGroup>>;
  beforeAll(async () => {
    // Longer than any wait here, so that only a cancellation can close the origin's connection.
    const settings = (index) => ({ origins: { timeout: '10m' }, ...(index && { disk: 0 }) });
    [origin, group] = await Promise.all([startOrigin(), startTestGroup(2, settings)]);
  });
  afterAll(() => Promise.all([group.stop(), origin.stop()]));

  function request(agent, path) {
    const head = `GET ${origin.url}${path} HTTP/1.1\r\nHost: 127.0.0.1:${origin.port}\r\n\r\n`;
    const socket = connect(agent.port, '127.0.0.1').on('error', () => undefined);
    socket.resume().write(head);
    return socket;
  }

  test.each([
    [0, 'head'],
    [1, 'head'],
    [0, 'body'],
    [1, 'body'],
  ])(
    "a client that leaves agent %i before the %s ends the origin's request",
    async (index, stage) => {
      const path = `/${index}/${stage}`;
      let isClosed = false;
      origin.routes[path] = (_request, response) => {
        response.once('close', () => (isClosed = true));
        if (stage === 'head') return;
        response.writeHead(200, { 'cache-control': 'max-age=60', 'content-length': 1_000_000 });
        response.write('first bytes');
      };
      const client = request(group.agents[index], path);
      await until(() => (stage === 'head' ? origin.count(path) : client.bytesRead) > 0);

      client.destroy();

      await until(() => isClosed, "the origin's connection to close");
      expect(origin.count(path)).toBe(1);
    },
  );

  test('a fetch goes on for those who stay', async () => {
    const mayAnswer = Promise.withResolvers<void>();
    origin.routes['/shared'] = async (_request, response) => {
      response.writeHead(200, { 'cache-control': 'max-age=60', 'content-length': 8 }).write('who');
      await mayAnswer.promise;
      response.end('le it');
    };
    const leaving = request(group.agents[1], '/shared');
    await until(() => leaving.bytesRead > 0);
    const staying = await group.agents[0].send(`${origin.url}/shared`);
    leaving.destroy();
    await until(() => leaving.closed);
    mayAnswer.resolve();

    expect(Buffer.concat(await staying.toArray()).toString()).toBe('whole it');
    expect(origin.count('/shared')).toBe(1);
  });
});
