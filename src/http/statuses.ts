import type { Stored } from './caching/fields.ts';

const REDIRECTS = [301, 302, 303, 307, 308];
/** Answers of a proxy, a rate limit, a filter and a portal. They say nothing about the file. */
const ABOUT_THE_NETWORK = [407, 408, 429, 451, 511];
/** As S3, CloudFront, Azure, Google Cloud Storage, Akamai and GitHub spell it. */
const SIGNATURE = /[?&]((x-\w+-)?sig(nature)?|jwt|hmac|__token__|hdnts)=/i;
const TOKEN = /[?&](token|verify|md5)=/i;
const EXPIRY = /[?&](exp|expires|expiry)=/i;

export const isRedirect = (status: number): boolean => REDIRECTS.includes(status);

export const isMissing = (status: number): boolean => status === 404 || status === 410;

export const isAboutTheNetwork = (status: number): boolean => ABOUT_THE_NETWORK.includes(status);

/** The origin wants to be left alone for a while. GitHub says so with a 403. */
export function isRateLimit({ status, headers }: Stored): boolean {
  const namesPause = headers['retry-after'] !== undefined;
  if (status === 403) return namesPause || headers['x-ratelimit-remaining'] === '0';
  return status === 429 || (status === 503 && namesPause);
}

/** A link that expires, and is made anew for each request. */
export const isSignedLink = (url: string): boolean =>
  SIGNATURE.test(url) || (TOKEN.test(url) && EXPIRY.test(url));
