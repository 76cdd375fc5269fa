import type { Write } from '../types.ts';
import { withoutEmptyLogin } from './login.ts';

/** A repository's name on this agent: the registry's host, and its name there. */
const NAME_ON_AGENT = /^(?:https?\/([^/]+)|(localhost(?:_\d+)?|[^/]*[.:][^/]*))\/(.+)$/;

export function asImageWrite(write: Write): Write {
  const url = new URL(write.url);
  // A layer can be mounted from another repository, if that is on the same registry.
  const [, withScheme, host = withScheme, name] =
    NAME_ON_AGENT.exec(url.searchParams.get('from') ?? '') ?? [];
  if (name && host?.replace(/_(\d+)$/, ':$1') === url.host) url.searchParams.set('from', name);
  else if (name) for (const parameter of ['from', 'mount']) url.searchParams.delete(parameter);
  const headers = withoutEmptyLogin(write.headers);
  return { ...write, url: url.href, headers, policy: { anonymousBearer: true } };
}

/** Where a registry's own paths are on this agent, so that its links lead back to that registry. */
export function imageMirror(url: string): { prefix: string; base: string } {
  const { protocol, host, origin } = new URL(url);
  const prefix = `/v2/${protocol.slice(0, -1)}/${host.replace(/:(\d+)$/, '_$1')}/`;
  return { prefix, base: `${origin}/v2/` };
}
