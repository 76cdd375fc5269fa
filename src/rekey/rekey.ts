import { type KeyObject, randomBytes } from 'node:crypto';
import * as v from 'valibot';
import { inParallel } from '../base/async/parallel.ts';
import type { Stoppable } from '../base/async/stoppable.ts';
import { messageOf, UserError } from '../base/errors.ts';
import type { Context } from '../context.ts';
import { controlMethod } from '../control/index.ts';
import { type Group, givenName, type Member, suffixedName } from '../group/index.ts';
import {
  bytesOfLength,
  communityOf,
  idOf,
  KEY_CHANGED,
  openMachine,
  rawPublicOf,
  readKey,
  writeKey,
} from '../identity/index.ts';
import type { Peers } from '../peer/index.ts';
import { envelopeSchema, openSecret, sealSecret } from './envelope.ts';
import { REKEY_CALL_DEADLINE_MS, REKEY_LINGER_MS, REKEY_WIDTH } from './limits.ts';

const EXCHANGE_KEY = {
  name: 'rekey.exchangeKey',
  args: v.object({}),
  value: v.object({ key: bytesOfLength(32) }),
};
const OFFER = { name: 'rekey.offer', args: envelopeSchema, value: v.object({}) };

const memberSchema = v.object({
  id: v.string(),
  name: v.string(),
  host: v.string(),
  port: v.number(),
});
export type NamedMember = v.InferOutput<typeof memberSchema>;

export interface RekeyPlan {
  /** The other members that get the new key. */
  moving: NamedMember[];
  excluded: NamedMember[];
}

export interface RekeyResult {
  community: string;
  moved: NamedMember[];
  missed: (NamedMember & { cause: string })[];
}

export const REKEY_PLAN_CALL = controlMethod<RekeyPlan>()(
  'rekey.plan',
  v.object({ without: v.array(v.string()) }),
);
export const REKEY_APPLY_CALL = controlMethod<RekeyResult>()(
  'rekey.apply',
  v.object({ moving: v.array(memberSchema) }),
);

/** Both sides of `mashcache rekey`: the admin's, which hands a new secret out, and a member's. */
export function startRekey(
  context: Context,
  { group, peers }: { group: Pick<Group, 'community' | 'view'>; peers: Peers },
): Stoppable {
  const { config, control, events, identity } = context;
  let isMoving = false;
  let restart: NodeJS.Timeout | undefined;

  async function store(secret: Buffer, adminHost?: string): Promise<string> {
    if (isMoving) throw new UserError('this agent is already moving to a new key');
    isMoving = true;
    return storeSecret(config.data_dir, secret, adminHost).catch((error) => {
      isMoving = false;
      throw error;
    });
  }

  function restartSoon(): void {
    const event = { type: KEY_CHANGED, reason: 'an admin moved the community to a new key' };
    restart = setTimeout(() => events.emit(event), REKEY_LINGER_MS);
  }

  peers.handle(EXCHANGE_KEY, async () => {
    const { exchangeKey } = await openMachine(config.data_dir);
    return { value: { key: rawPublicOf(exchangeKey) } };
  });
  peers.handle(OFFER, async (envelope, caller) => {
    const { exchangeKey } = await openMachine(config.data_dir);
    await store(openSecret(envelope, exchangeKey, identity.keys), caller.host);
    restartSoon();
    return { value: {} };
  });

  control.handle(REKEY_PLAN_CALL, async ({ without }) => {
    adminKeyOf(context);
    const everyone = [...group.view().members, ...(await group.community()).flat()];
    return planRekey(everyone, identity.id, without);
  });
  control.handle(REKEY_APPLY_CALL, async ({ moving }, call) => {
    adminKeyOf(context);
    const secret = randomBytes(32);
    // Stored before it is sent: after a power cut, no member may be left on a key that is lost.
    const result: RekeyResult = { community: await store(secret), moved: [], missed: [] };
    await inParallel(moving, REKEY_WIDTH, async (member) => {
      try {
        await deliver(context, peers, member, secret);
        result.moved.push(member);
      } catch (error) {
        result.missed.push({ ...member, cause: messageOf(error) });
      }
      const done = result.moved.length + result.missed.length;
      call.progress({ done, total: moving.length, unit: 'items', label: 'members' });
    });
    restartSoon();
    return result;
  });

  return { stop: async () => clearTimeout(restart) };
}

function adminKeyOf({ identity }: Context): KeyObject {
  if (identity.keys.adminPrivate) return identity.keys.adminPrivate;
  throw new UserError(
    'rekey needs the admin key; run it on the first machine, or one that joined with "invite --admin"',
  );
}

export function planRekey(
  everyone: readonly Member[],
  selfId: string,
  without: string[],
): RekeyPlan {
  const members = [
    ...new Map(everyone.map(({ id, name, host, port }) => [id, { id, name, host, port }])).values(),
  ];
  const isCalled = (member: NamedMember, typed: string): boolean =>
    [member.id, member.name, givenName(member), suffixedName(member)].some(
      (name) => name.toLowerCase() === typed.toLowerCase(),
    );
  const unknown = without.find((typed) => !members.some((member) => isCalled(member, typed)));
  if (unknown !== undefined) {
    const names = members.map(({ name }) => name).join(', ');
    throw new UserError(
      `no running member is called "${unknown}" (there are: ${names}); one that is off is left out without being named`,
    );
  }
  const isExcluded = (member: NamedMember): boolean =>
    without.some((typed) => isCalled(member, typed));
  if (members.some((member) => member.id === selfId && isExcluded(member))) {
    throw new UserError(
      'that names this agent; give another member by its id, or use "mashcache leave"',
      2,
    );
  }
  const others = members.filter(({ id }) => id !== selfId);
  return {
    moving: others.filter((member) => !isExcluded(member)),
    excluded: others.filter(isExcluded),
  };
}

async function deliver(
  context: Context,
  peers: Peers,
  member: NamedMember,
  secret: Buffer,
): Promise<void> {
  const { value } = await peers.call(member, EXCHANGE_KEY, {}, REKEY_CALL_DEADLINE_MS);
  if (idOf(value.key) !== member.id) throw new Error('another agent answered in its place');
  const envelope = sealSecret(secret, value.key, context.identity.keys, adminKeyOf(context));
  await peers.call(member, OFFER, envelope, REKEY_CALL_DEADLINE_MS);
}

async function storeSecret(dataDir: string, secret: Buffer, adminHost?: string): Promise<string> {
  const stored = await readKey(dataDir);
  if (!stored) throw new UserError(`the key has been deleted from ${dataDir}`);
  // The member that was removed may have been this one's only seed.
  const seeds = [...new Set([...(adminHost ? [adminHost] : []), ...stored.key.seeds])];
  const key = { ...stored.key, secret, seeds };
  await writeKey(dataDir, { key, retired: [...stored.retired, communityOf(stored.key)] });
  return communityOf(key);
}
