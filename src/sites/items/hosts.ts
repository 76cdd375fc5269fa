import { endpointOf, parseAddress } from '../../http/index.ts';
import { covers, parseHostPattern } from '../../origin/index.ts';

/** Whether a URL's host is among those of a setting. */
export function hostMatcher(typed: readonly string[]): (url: URL) => boolean {
  const patterns = typed.flatMap((text) => parseHostPattern(text) ?? []);
  return (url) => {
    const endpoint = endpointOf(url);
    return patterns.some((pattern) => covers(pattern, endpoint, parseAddress(endpoint.host)));
  };
}
