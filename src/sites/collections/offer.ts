import { type Body, bodyFrom, bodyOf } from '../../base/bytes/body.ts';
import { HttpError, UserError } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import type { SharedLog } from '../../log/index.ts';
import { type Collections, inBatches, type Piece } from '../../publish/index.ts';
import { observed } from '../../store/index.ts';
import { PIECES_MAX_BYTES, PIECES_STEP_BYTES, PROOFS_AT_ONCE, SILENCE_MS } from '../limits.ts';
import { authorityOfSite, siteIdOf } from '../link/certificate.ts';
import type { Friends } from '../types.ts';
import {
  isSamePublisher,
  LIST_SHARED,
  NOTICE,
  type Offered,
  type Publisher,
  READ_PIECES,
  READ_PROOF,
} from './topics.ts';

const NOT_SHARED = 'no such collection is shared';

/** The collections that friends may have: ours that were published with --share, and shared copies. */
export class SharedCollections {
  private proofsUnderWay = 0;

  constructor(
    private readonly context: Context,
    private readonly log: Pick<SharedLog, 'commands'>,
    private readonly collections: Collections,
  ) {}

  list(): Offered[] {
    const own = authorityOfSite(this.context.identity.keys);
    const subscriptions = this.log.commands.ofType('subscription').map(({ command }) => command);
    return this.collections.list().flatMap(({ name, version, id, isShared, from }) => {
      if (!isShared) return [];
      if (!from) return { name, publisher: { authority: own, name }, version, id };
      const { publisher } = subscriptions.find((each) => each.name === name) ?? {};
      const isPassedOn = publisher && siteIdOf(publisher.authority) === from.site;
      return isPassedOn ? { name, publisher, version: from.version, id: from.id } : [];
    });
  }

  offerTo(friends: Friends): void {
    friends.onAsk(LIST_SHARED, () => ({ value: this.list() }));
    friends.onAsk(READ_PROOF, async (publisher) => ({
      value: {},
      body: await this.proof(publisher),
    }));
    friends.onAsk(READ_PIECES, ({ publisher, id, pieces }) => {
      if (pieces.reduce((sum, { length }) => sum + length, 0) > PIECES_MAX_BYTES) {
        throw new UserError(`one read takes at most ${PIECES_MAX_BYTES} bytes`);
      }
      return { value: {}, body: bodyFrom(this.read(this.nameOf(publisher), id, pieces)) };
    });
    const summary = (): string => JSON.stringify(this.list().map(({ name, id }) => [name, id]));
    let told = summary();
    this.collections.onChange(() => {
      if (summary() === told) return;
      told = summary();
      for (const { id } of friends.list()) {
        friends.ask(id, NOTICE, {}, { deadlineMs: SILENCE_MS }).then(
          ({ body }) => body?.close(),
          () => undefined,
        );
      }
    });
  }

  private nameOf(publisher: Publisher): string {
    const offered = this.list().find((each) => isSamePublisher(each.publisher, publisher));
    if (!offered) throw new UserError(NOT_SHARED);
    return offered.name;
  }

  private async proof(publisher: Publisher): Promise<Body> {
    const name = this.nameOf(publisher);
    if (this.proofsUnderWay >= PROOFS_AT_ONCE)
      throw new UserError('it is busy with other manifests');
    const done = (): void => void this.proofsUnderWay--;
    this.proofsUnderWay++;
    try {
      const proof = await this.collections.exportShared(name);
      if (!proof) throw new UserError(NOT_SHARED);
      return observed(bodyOf(proof), () => undefined, done);
    } catch (error) {
      done();
      throw error;
    }
  }

  /** In steps, so that a friend that reads slowly ties up little memory. */
  private async *read(name: string, id: string, pieces: Piece[]): AsyncGenerator<Buffer> {
    for (const step of inBatches(pieces, PIECES_STEP_BYTES)) {
      yield await this.collections.readShared(name, id, step).catch((error: unknown) => {
        throw error instanceof HttpError && error.status < 500
          ? new UserError(error.message)
          : error;
      });
    }
  }
}
