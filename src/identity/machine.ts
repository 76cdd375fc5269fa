import { createHash, type KeyObject, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import * as v from 'valibot';
import { readState, writeState } from '../base/json-state.ts';
import { privateKeyOf, rawPublicOf } from './keys.ts';

/** What stays with a data folder, whichever community it is in. */
export interface Machine {
  id: string;
  token: string;
  /** X25519. A new community key is sealed to it. */
  exchangeKey: KeyObject;
}

const hex = (digits: number) => v.pipe(v.string(), v.hexadecimal(), v.length(digits));
const schema = v.object({ exchangeKey: hex(64), token: hex(32) });

/** The id is a hash of the public key, so no member can claim another's id with its own key. */
export const idOf = (exchangePublic: Uint8Array): string =>
  createHash('sha256').update(exchangePublic).digest('hex').slice(0, 16);

export async function openMachine(dataDir: string): Promise<Machine> {
  const path = join(dataDir, 'identity.json');
  let state = await readState(path, schema, 'delete it, and the agent starts under a new id');
  if (!state) {
    state = {
      exchangeKey: randomBytes(32).toString('hex'),
      token: randomBytes(16).toString('hex'),
    };
    await writeState(path, state);
  }
  const exchangeKey = privateKeyOf('x25519', Buffer.from(state.exchangeKey, 'hex'));
  return { id: idOf(rawPublicOf(exchangeKey)), token: state.token, exchangeKey };
}
