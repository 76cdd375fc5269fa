import { withRegistryLinks } from './npm/publish.ts';
import { asImageWrite } from './oci/push.ts';
import type { Write } from './types.ts';

/** Takes out of a write whatever the client put in only because it goes through this agent. */
export async function asSentDirectly(write: Write): Promise<Write> {
  const route = write.source?.split(' ')[0];
  if (route === 'v2') return asImageWrite(write);
  const isNpm = route === 'npm' || write.headers['npm-command'] !== undefined;
  return isNpm ? withRegistryLinks(write) : write;
}
