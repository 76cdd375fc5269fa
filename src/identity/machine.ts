import { createHash, type KeyObject, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import * as v from 'valibot';
import { readState, writeState } from '../base/files/json-state.ts';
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

/** The event after which the agent restarts under a new id. */
export const IDENTITY_CLONED = 'identity-cloned';

const pathOf = (dataDir: string): string => join(dataDir, 'identity.json');

/** Gives the folder a new id and token. Nothing else in it depends on them. */
export async function renewMachine(dataDir: string): Promise<v.InferOutput<typeof schema>> {
  const state = {
    exchangeKey: randomBytes(32).toString('hex'),
    token: randomBytes(16).toString('hex'),
  };
  await writeState(pathOf(dataDir), state);
  return state;
}

export async function openMachine(dataDir: string): Promise<Machine> {
  const fix = 'delete it, and the agent starts under a new id';
  const state = (await readState(pathOf(dataDir), schema, fix)) ?? (await renewMachine(dataDir));
  const exchangeKey = privateKeyOf('x25519', Buffer.from(state.exchangeKey, 'hex'));
  return { id: idOf(rawPublicOf(exchangeKey)), token: state.token, exchangeKey };
}
