// The requests of `ollama pull`, after its server/images.go and server/download.go.
import { sha256 } from '../../support/origin.ts';

export const AS_OLLAMA = { 'user-agent': 'ollama/0.12.0 (arm64 linux) Go/go1.24.1' };
const MANIFEST = 'application/vnd.docker.distribution.manifest.v2+json';
const PARTS = 16;

export function modelFiles(bytes: Buffer, name = 'library/app') {
  const digest = `sha256:${sha256(bytes)}`;
  const layers = [{ mediaType: 'application/vnd.ollama.image.model', digest, size: bytes.length }];
  return {
    [`/v2/${name}/manifests/latest`]: {
      body: JSON.stringify({ schemaVersion: 2, mediaType: MANIFEST, layers }),
      headers: { 'content-type': 'text/plain; charset=utf-8' },
    },
    [`/v2/${name}/blobs/${digest}`]: { body: bytes, signed: true },
  };
}

/** `send` takes a path at the registry, or a whole URL. Every blob is fetched as a large one is. */
export async function pullModel(send, name = 'library/app'): Promise<Buffer> {
  async function ask(path, method = 'GET', headers = {}) {
    const options = { method, headers: { ...AS_OLLAMA, ...headers }, headOnly: !headers.accept };
    const response = await send(`/v2/${name}/${path}`, options);
    if (response.status >= 400) throw new Error(`${path} was answered ${response.status}`);
    return response;
  }
  const manifest = await ask('manifests/latest', 'GET', { accept: MANIFEST });
  const [{ digest }] = JSON.parse(`${manifest.body}`).layers;
  const total = Number((await ask(`blobs/${digest}`, 'HEAD')).headers['content-length']);
  const { location } = (await ask(`blobs/${digest}`)).headers;
  if (!location) throw new Error('http: no Location header in response');
  const size = Math.ceil(total / PARTS);
  const parts = Array.from({ length: PARTS }, async (_, part) => {
    const [start, end] = [part * size, Math.min(total, (part + 1) * size)];
    const headers = { 'user-agent': 'Go-http-client/1.1', range: `bytes=${start}-${end - 1}` };
    // It sends no login here, and does not look at the status.
    const { body } = await send(location, { headers, withoutLogin: true });
    if (body.length < end - start) throw new Error('EOF');
    return body.subarray(0, end - start);
  });
  const blob = Buffer.concat(await Promise.all(parts));
  if (`sha256:${sha256(blob)}` !== digest) throw new Error('digest mismatch');
  return blob;
}
