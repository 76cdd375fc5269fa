import { posix } from 'node:path';

const TEXT = '; charset=utf-8';

/** What a browser can show or play, with the extensions of each. Anything else is downloaded. */
const EXTENSIONS: Record<string, string> = {
  [`text/html${TEXT}`]: 'html htm',
  [`text/plain${TEXT}`]: 'txt md log toml yaml yml py c h cpp java rs go sh tex',
  [`text/css${TEXT}`]: 'css',
  [`text/csv${TEXT}`]: 'csv',
  [`text/javascript${TEXT}`]: 'js mjs',
  [`text/vtt${TEXT}`]: 'vtt',
  'application/json': 'json ipynb',
  'application/xml': 'xml',
  'application/pdf': 'pdf',
  'application/epub+zip': 'epub',
  'application/zip': 'zip',
  'application/wasm': 'wasm',
  'image/png': 'png',
  'image/jpeg': 'jpg jpeg',
  'image/gif': 'gif',
  'image/webp': 'webp',
  'image/svg+xml': 'svg',
  'audio/mpeg': 'mp3',
  'audio/mp4': 'm4a',
  'audio/ogg': 'ogg opus',
  'audio/wav': 'wav',
  'video/mp4': 'mp4 m4v',
  'video/webm': 'webm',
  'font/woff2': 'woff2',
};

export function mediaTypeOf(path: string): string {
  const extension = posix.extname(path).slice(1).toLowerCase();
  const known = Object.entries(EXTENSIONS).find(([, list]) => list.split(' ').includes(extension));
  return known?.[0] ?? 'application/octet-stream';
}
