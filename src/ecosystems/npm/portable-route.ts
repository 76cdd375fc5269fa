import type { Routes } from '../kit/routes.ts';

/**
 * Follows the registry in `/npm/HOST/BASE/_portable/`. Documents under it keep the links that go
 * into lock files as the registry wrote them. No package's name starts with an underscore.
 */
export const PORTABLE = '_portable';

const MARKED = new RegExp(`^([^?]*?)/${PORTABLE}(?:/|$)(.*)$`, 's');

/** Reads what follows `/npm/`. `mount` is the registry's path on this agent, as the client has it. */
export function locatePortable(
  spelled: string,
  routes: Routes,
): { url: string; mount: string } | undefined {
  const [, registry, rest = ''] = MARKED.exec(spelled) ?? [];
  if (registry === undefined) return undefined;
  const url = routes.urlOf(`${registry}/${rest}`);
  // If the agent shares its host name with the registry, npm puts the mount before links to us too.
  const link = rest.startsWith(`npm/${registry}/`) ? rest.slice('npm/'.length) : undefined;
  return { url: link ? routes.urlOf(link) : url, mount: `/npm/${registry}/${PORTABLE}/` };
}
