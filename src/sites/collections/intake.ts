import { setTimeout as pause } from 'node:timers/promises';
import { collect } from '../../base/bytes/body.ts';
import { messageOf } from '../../base/errors.ts';
import type { Progress } from '../../control/index.ts';
import { publicKeyOf } from '../../identity/index.ts';
import type { CommandOf } from '../../log/index.ts';
import { type Collections, WrongBytesError } from '../../publish/index.ts';
import type { Carrier } from '../gateway/carrier.ts';
import type { KnownLink } from '../gateway/known-link.ts';
import type { Switchboard } from '../gateway/switchboard.ts';
import { COLLECTION_DEADLINE_MS, PROOF_MAX_BYTES, REDIAL_MS, SHORT_CUT_MS } from '../limits.ts';
import { siteIdOf } from '../link/certificate.ts';
import { Refusal } from '../link/wire.ts';
import type { Topic } from '../types.ts';
import { isSamePublisher, LIST_SHARED, type Offered, READ_PIECES, READ_PROOF } from './topics.ts';

export type Subscription = CommandOf<'subscription'>;

/** The link failed, which says nothing against the subscription. */
export class CutError extends Error {}

export interface IntakeParts {
  collections: Collections;
  switchboard: Pick<Switchboard, 'ask'>;
  carrier: Pick<Carrier, 'noteLie' | 'noteSaved'>;
}

export interface Watcher {
  signal: AbortSignal;
  progress(update: Progress): void;
  moved(bytes: number): void;
}

export async function offersOf({ switchboard }: IntakeParts, link: KnownLink): Promise<Offered[]> {
  const asking = { deadlineMs: COLLECTION_DEADLINE_MS };
  const { value, body } = await switchboard
    .ask(link.id, LIST_SHARED, {}, asking)
    .catch((error: unknown) => {
      throw new CutError(`cannot ask ${link.name}: ${messageOf(error)}`);
    });
  body?.close();
  return value;
}

/** The copy that this community holds, if it is that publisher's. */
export function heldCopy(collections: Collections, { name, publisher }: Subscription) {
  const { from } = collections.list().find((each) => each.name === name) ?? {};
  return from?.site === siteIdOf(publisher.authority) && from.name === publisher.name
    ? from
    : undefined;
}

/** Brings one subscription level with what a friend has. */
export async function catchUp(
  parts: IntakeParts,
  subscription: Subscription,
  link: KnownLink,
  { signal, progress, moved }: Watcher,
): Promise<void> {
  const { collections, switchboard, carrier } = parts;
  const { name, publisher, share } = subscription;
  const offered = (await offersOf(parts, link)).find((each) =>
    isSamePublisher(each.publisher, publisher),
  );
  if (!offered) throw new Refusal(`${link.name} no longer shares it`);
  const isShared = collections.list().find((each) => each.name === name)?.isShared;
  if (offered.id === heldCopy(collections, subscription)?.id && isShared === share) return;
  let taken = 0;

  /** Outlasts a short cut, and the change of a gateway. After a longer one the intake resumes. */
  async function download<Args>(
    topic: Topic<Args, object>,
    args: Args,
    maxBytes: number,
  ): Promise<Buffer> {
    for (
      const giveUpAt = performance.now() + SHORT_CUT_MS;
      ;
      await pause(REDIAL_MS.first, 0, { signal })
    ) {
      try {
        const { body } = await switchboard.ask(link.id, topic, args, {
          deadlineMs: COLLECTION_DEADLINE_MS,
          signal,
        });
        if (!body) throw new Refusal('it sent nothing');
        const bytes = await collect(body, maxBytes);
        taken += bytes.length;
        moved(bytes.length);
        return bytes;
      } catch (error) {
        const isLasting = error instanceof Refusal || performance.now() > giveUpAt;
        if (isLasting) throw new CutError(`cannot read from ${link.name}: ${messageOf(error)}`);
      }
    }
  }

  try {
    await collections.takeIn({
      name,
      share,
      site: siteIdOf(publisher.authority),
      adminPublic: publicKeyOf('ed25519', publisher.authority),
      nameThere: publisher.name,
      proof: await download(READ_PROOF, publisher, PROOF_MAX_BYTES),
      fetch: (id, pieces) =>
        download(
          READ_PIECES,
          { publisher, id, pieces },
          pieces.reduce((sum, { length }) => sum + length, 0),
        ),
      signal,
      progress,
    });
    carrier.noteSaved(link.siteId ?? '', taken);
  } catch (error) {
    if (error instanceof WrongBytesError) {
      carrier.noteLie(link.siteId ?? '', `a collection that is not as it was signed`);
    }
    throw error;
  }
}
