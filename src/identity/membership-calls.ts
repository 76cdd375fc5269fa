import * as v from 'valibot';
import { UserError } from '../base/errors.ts';
import type { Events } from '../base/events.ts';
import type { Config } from '../config/index.ts';
import { type Control, controlMethod } from '../control/index.ts';
import { makeInvite, seedsOf } from './invite.ts';
import { adoptKey, communityOf, type KeyChange, readKey } from './key-store.ts';
import { parseKey } from './key-text.ts';
import type { Identity } from './types.ts';

/** The event after which the agent restarts on the key that is now stored. */
export const KEY_CHANGED = 'key-changed';

export const KEY_IS_FIXED =
  'the key comes from MASHCACHE_KEY, which would undo this at the next start; change or unset it';

export const INVITE_CALL = controlMethod<string>()('invite', v.object({ admin: v.boolean() }));
export const JOIN_CALL = controlMethod<KeyChange>()('join', v.object({ invite: v.string() }));

/** The running agent's side of `invite`, `join` and `leave`. */
export function handleMembershipCalls(
  context: { config: Config; control: Control; events: Events; identity: Identity },
  isKeyFixed: boolean,
): void {
  const { config, control, events, identity } = context;
  control.handle(INVITE_CALL, async ({ admin }) => {
    const stored = await readKey(config.data_dir);
    if (!stored) throw new UserError(`the key has been deleted from ${config.data_dir}`);
    return makeInvite(stored.key, seedsOf(config), admin);
  });
  control.handle(JOIN_CALL, async ({ invite }) => {
    const key = parseKey(invite);
    if (isKeyFixed && communityOf(key) !== identity.keys.community) {
      throw new UserError(KEY_IS_FIXED);
    }
    const change = await adoptKey(config.data_dir, key);
    if (change.changed) events.emit({ type: KEY_CHANGED, reason: 'its owner gave it another key' });
    return change;
  });
}
