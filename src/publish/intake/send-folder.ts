import { randomUUID } from 'node:crypto';
import { callAgent } from '../../control/index.ts';
import { PUBLISH_END_CALL, PUBLISH_FEED_CALL } from '../commands.ts';
import { Folder, type Skipped } from './folder.ts';
import type { PublishRequest, PublishResult } from './publisher.ts';

export type SentFolder = PublishResult & { skipped: Skipped[] };

/** The command's half of `publish`. `callPublish` makes the call that lasts until the end. */
export async function sendFolder(
  dataDir: string,
  directory: string,
  options: Omit<PublishRequest, 'files'>,
  callPublish: (request: PublishRequest & { feed: string }) => Promise<PublishResult>,
): Promise<SentFolder> {
  const folder = await Folder.scan(directory);
  const feed = randomUUID();
  const publishing = callPublish({ ...options, feed, files: folder.files });
  const [result] = await Promise.all([publishing, supply(dataDir, feed, folder)]).finally(() =>
    callAgent(dataDir, PUBLISH_END_CALL, { feed }).catch(() => undefined),
  );
  return { ...result, skipped: folder.skipped };
}

/** Sends the agent the parts of the folder that it asks for. */
async function supply(dataDir: string, feed: string, folder: Folder): Promise<void> {
  let base64: string | undefined;
  for (;;) {
    const args = { feed, base64 };
    const { pieces } = await callAgent(dataDir, PUBLISH_FEED_CALL, args);
    if (!pieces) return;
    base64 = (await folder.read(pieces)).toString('base64');
  }
}
