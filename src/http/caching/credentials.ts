import { createHash } from 'node:crypto';
import type { HeaderMap } from '../types.ts';

/** Authorization and Cookie, and look-alikes such as X-Api-Key, Private-Token or X-JFrog-Art-Api. */
const CREDENTIAL_NAME =
  /(?:auth(?:orization|entication)?|cookie|token|secret|passw(?:or)?d|credentials?|jwt|signature|assertion|key|session(?:[-_]?id)?|art-api)$/;

export function isCredentialField(name: string): boolean {
  // npm labels each run with a random npm-session, which opens nothing.
  return CREDENTIAL_NAME.test(name) && name !== 'npm-session';
}

/** Stands for a secret in keys that are written to disk. */
export function fingerprint(secret: string): string {
  return createHash('sha256').update(secret).digest('hex');
}

/** A fingerprint of every credential in a request, or undefined if it is anonymous. */
export function credentialOf(requestHeaders: HeaderMap): string | undefined {
  let found: string[] | undefined;
  for (const name in requestHeaders) {
    if (!isCredentialField(name)) continue;
    found ??= [];
    found.push(`${name}: ${requestHeaders[name]}`);
  }
  return found && fingerprint(found.sort().join('\n'));
}

export function withoutCredentials(headers: HeaderMap): HeaderMap {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !isCredentialField(name)));
}
