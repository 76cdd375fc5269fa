import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { request } from 'node:http';
import { decode, encode } from 'dns-packet';
import { readAll } from '../support/agents.ts';

export const MiB = 2 ** 20;
export const chunkPath = (number) => `/depot/7/chunk/${`${number}`.padStart(40, '0')}`;

/** A resolver on loopback. `addressOf` gives a name's IPv4 address, or nothing if it has none. */
export async function startResolver(addressOf = (_name) => '127.0.0.1') {
  const socket = createSocket('udp4');
  const asked = [];
  socket.on('message', (message, { address, port }) => {
    const { id, questions } = decode(message);
    const [{ name, type }] = questions;
    const data = addressOf(name);
    asked.push(name);
    const answers = data && type === 'A' ? [{ name, type, ttl: 60, data }] : [];
    const flags = data ? 0x180 : 0x183;
    socket.send(encode({ type: 'response', id, flags, questions, answers }), port, address);
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const { port } = socket.address();
  return { address: `127.0.0.1:${port}`, port, asked, stop: async () => void socket.close() };
}

/** Where an agent of the test process has opened `cdn.KEY`. */
export async function placeOf(agent, key = 'listen') {
  const [host, port] = (await agent.status()).cdn[key].split(':');
  return { host, port: Number(port) };
}

/** A request as a client sends it after DNS has led it to `place`. */
export function send(place, url, { method = 'GET', headers = {}, body = undefined } = {}) {
  const [, host, path] = /^http:\/\/([^/]+)(.*)$/.exec(url);
  const options = { ...place, path, method, headers: { host, ...headers }, agent: false };
  return new Promise((resolve, reject) => request(options, resolve).on('error', reject).end(body));
}

export const get = async (place, url, headers = {}) => readAll(await send(place, url, { headers }));

export const rangeOf = (start, length) => ({ range: `bytes=${start}-${start + length - 1}` });
