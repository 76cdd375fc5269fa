import * as v from 'valibot';
import { UserError } from '../base/errors.ts';
import type { Context } from '../context.ts';
import { makeInvite, seedsOf } from './invite.ts';
import { adoptKey, communityOf, readKey } from './key-store.ts';
import { parseKey } from './key-text.ts';

/** The event after which the agent restarts on the key that is now stored. */
export const KEY_CHANGED = 'key-changed';

export const KEY_IS_FIXED =
  'the key comes from MASHCACHE_KEY, which would undo this at the next start; change or unset it';

/** The running agent's side of `invite`, `join` and `leave`. */
export function handleMembershipCalls(context: Context, isKeyFixed: boolean): void {
  const { config, control, events, identity } = context;
  control.handle('invite', v.object({ admin: v.boolean() }), async ({ admin }) => {
    const stored = await readKey(config.data_dir);
    if (!stored) throw new UserError(`the key has been deleted from ${config.data_dir}`);
    return makeInvite(stored.key, seedsOf(config), admin);
  });
  control.handle('join', v.object({ invite: v.string() }), async ({ invite }) => {
    const key = parseKey(invite);
    if (isKeyFixed && communityOf(key) !== identity.keys.community) {
      throw new UserError(KEY_IS_FIXED);
    }
    const change = await adoptKey(config.data_dir, key);
    if (change.changed) events.emit({ type: KEY_CHANGED, reason: 'its owner gave it another key' });
    return change;
  });
}
