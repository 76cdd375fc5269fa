// Emulated devices: each sends the requests of a real client, and accepts only what that one does.
import { createHash } from 'node:crypto';
import { connect } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';

export const md5 = (bytes) => createHash('md5').update(bytes).digest('hex');

export const macOf = (number) => `24:6F:28:00:00:${number.toString(16).padStart(2, '0')}`;

export function arduinoHeaders(number, running = 'old firmware') {
  return {
    'User-Agent': 'ESP32-http-Update',
    'Cache-Control': 'no-cache',
    'x-ESP32-STA-MAC': macOf(number),
    'x-ESP32-AP-MAC': macOf(number).replace('24', '26'),
    'x-ESP32-free-space': '1966080',
    'x-ESP32-sketch-size': '912384',
    'x-ESP32-sketch-md5': md5(running),
    'x-ESP32-sketch-sha256': createHash('sha256').update(running).digest('hex').toUpperCase(),
    'x-ESP32-chip-size': '4194304',
    'x-ESP32-sdk-version': 'v5.1.4',
    'x-ESP32-mode': 'sketch',
  };
}

/** One request on a raw socket. The body is read 4 KiB at a time, with `pauseMs` after each. */
async function exchange({ port, address, pauseMs = 0 }, line, headers) {
  const socket = connect({ host: '127.0.0.1', port, localAddress: address });
  const fields = Object.entries({ Host: `127.0.0.1:${port}`, ...headers, Connection: 'close' });
  socket.write(`${line}\r\n${fields.map((field) => `${field.join(': ')}\r\n`).join('')}\r\n`);
  const chunks = [];
  for await (const chunk of socket) {
    chunks.push(chunk);
    await pause((pauseMs * chunk.length) / 4096);
  }
  const whole = Buffer.concat(chunks);
  const end = whole.indexOf('\r\n\r\n');
  const [first, ...rest] = whole.toString('latin1', 0, end).split('\r\n');
  const head = Object.fromEntries(rest.map((field) => field.split(/: (.*)/, 2)));
  return { status: Number(first.split(' ')[1]), head, body: whole.subarray(end + 4) };
}

function bodyOf({ status, head, body }, wanted = 200) {
  if (status !== wanted) throw new Error(`status ${status}: ${body.subarray(0, 200)}`);
  if (Number(head['Content-Length']) !== body.length) throw new Error('no exact length');
  return body;
}

async function httpUpdate(link, path, headers) {
  const response = await exchange(link, `GET ${path} HTTP/1.0`, headers);
  if (response.head['x-MD5'] !== md5(bodyOf(response))) throw new Error('x-MD5 does not match');
  return response.body;
}

const IDF = { 'User-Agent': 'ESP32 HTTP Client/1.0' };
const RANGE_BYTES = 64 * 1024;

/** Each takes a link, the folder with `app.bin` and `manifest.json`, and the device's number. */
export const CLIENTS = {
  arduino: (link, folder, number) =>
    httpUpdate(link, `${folder}/app.bin`, {
      ...arduinoHeaders(number),
      'x-ESP32-BASE-MAC': macOf(number),
    }),

  tasmota: (link, folder, number) =>
    httpUpdate(link, `${folder}/app.bin`, {
      ...arduinoHeaders(number),
      'x-ESP32-version': '14.1.0(tasmota32)',
    }),

  espHttpsOta: async (link, folder) =>
    bodyOf(await exchange(link, `GET ${folder}/app.bin HTTP/1.1`, IDF)),

  async espHttpsOtaInRanges(link, folder) {
    const { head } = await exchange(link, `HEAD ${folder}/app.bin HTTP/1.1`, IDF);
    const length = Number(head['Content-Length']);
    const parts = [];
    for (let start = 0; start < length; start += RANGE_BYTES) {
      const headers = {
        ...IDF,
        Range: `bytes=${start}-${Math.min(length, start + RANGE_BYTES - 1)}`,
      };
      parts.push(bodyOf(await exchange(link, `GET ${folder}/app.bin HTTP/1.1`, headers), 206));
    }
    return Buffer.concat(parts);
  },

  async esphome(link, folder) {
    const get = async (path) =>
      bodyOf(await exchange(link, `GET ${path} HTTP/1.1`, { 'User-Agent': 'ESPHome/2024.10.0' }));
    const { ota } = JSON.parse(await get(`${folder}/manifest.json`)).builds[0];
    if (ota.path.includes('http')) throw new Error('the manifest leads past the agent');
    const image = await get(ota.path.startsWith('/') ? ota.path : `${folder}/${ota.path}`);
    if (md5(image) !== ota.md5) throw new Error("the manifest's MD5 does not match");
    return image;
  },
};

export function manifestFor(image, path, version = '2.0.1') {
  const builds = [{ chipFamily: 'ESP32', ota: { path, md5: md5(image), summary: 'Fixes' } }];
  return Buffer.from(JSON.stringify({ name: 'Porch', version, builds }));
}
