import {
  cacheStatus,
  dateLine,
  fieldLine,
  fieldOf,
  type HeaderMap,
  perHeaders,
  type Resource,
} from '../../http/index.ts';

/** Types that no browser runs scripts in. With a comma, a browser would use the last type. */
const INERT_TYPE =
  /^(text\/(plain|css)|(audio|video)\/[\w.-]+|application\/(octet-stream|json|pdf|gzip|zip|x-(gzip|tar|xz)|vnd\.debian\.binary-package)|image\/(png|jpeg|gif|webp))\s*(;[^,]*)?$/i;

/** These are written for each response. */
const REPLACED = ['age', 'cache-status', 'content-length', 'transfer-encoding', 'connection'];
const ABOUT_THE_WHOLE = ['content-range', 'content-md5', 'content-digest'];
const ABOUT_THE_BODY = [
  ...ABOUT_THE_WHOLE,
  ...['content-type', 'content-encoding', 'content-language', 'content-disposition'],
];
/** A 412 or 416 must not inherit the 200's freshness, or a cache below would keep it. */
const ABOUT_FRESHNESS = ['cache-control', 'cdn-cache-control', 'expires'];

/** The resource's headers that each kind of answer leaves out. */
const LEFT_OUT = {
  whole: new Set(REPLACED),
  part: new Set([...REPLACED, ...ABOUT_THE_WHOLE]),
  parts: new Set([...REPLACED, ...ABOUT_THE_WHOLE, 'content-type']),
  unchanged: new Set([...REPLACED, ...ABOUT_THE_BODY]),
  refusal: new Set([...REPLACED, ...ABOUT_THE_BODY, ...ABOUT_FRESHNESS]),
};

export type AnswerKind = keyof typeof LEFT_OUT;

function ownLines(headers: HeaderMap, kind: AnswerKind): string {
  const leftOut = LEFT_OUT[kind];
  const lines: string[] = [];
  for (const name in headers) {
    const value = headers[name];
    if (value !== undefined && !leftOut.has(name)) lines.push(fieldLine(name, value));
  }
  return lines.join('');
}

const layoutOf = perHeaders((headers): { whole?: string; mayScript: boolean } => ({
  whole: undefined,
  mayScript: !INERT_TYPE.test(fieldOf(headers, 'content-type') ?? ''),
}));

/** The resource's own header lines, and those that a cache adds. */
export function linesOf(
  resource: Resource,
  kind: AnswerKind,
  isProxied: boolean,
  agentName: string,
): string {
  const { headers, ageSeconds } = resource;
  const layout = layoutOf(headers);
  if (kind === 'whole') layout.whole ??= ownLines(headers, kind);
  let lines = (kind === 'whole' && layout.whole) || ownLines(headers, kind);
  if (headers.date === undefined) lines += dateLine();
  if (ageSeconds !== undefined) lines += `Age: ${Math.floor(ageSeconds)}\r\n`;
  else if (headers.age !== undefined) lines += fieldLine('age', headers.age);
  const earlier = headers['cache-status'];
  const own = cacheStatus(agentName, resource.outcome);
  lines += earlier ? fieldLine('cache-status', `${earlier}, ${own}`) : `Cache-Status: ${own}\r\n`;
  if (resource.seekable && resource.status === 200 && headers['accept-ranges'] === undefined)
    lines += 'Accept-Ranges: bytes\r\n';
  if (isProxied) return `${lines}Via: 1.1 mashcache\r\n`;
  // To a browser, what comes from a mirror route has the same origin as the dashboard.
  const isSandboxed = layout.mayScript && !resource.isOwnPage;
  return isSandboxed ? `${lines}Content-Security-Policy: sandbox allow-downloads\r\n` : lines;
}
