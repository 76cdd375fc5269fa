import { UserError } from '../../base/errors.ts';
import type { ControlCall } from '../../control/index.ts';
import type { ReadPieces } from '../coding/pieces.ts';
import { commandAt, type ShardParts } from '../parts.ts';
import { collectionKey } from '../paths.ts';
import type { ShardKeeper } from '../shards/shard-keeper.ts';
import { survey } from '../shards/survey.ts';
import type { Drafts, PublishRequest, PublishResult } from './publisher.ts';

/** Where collections are handed in and withdrawn, by commands and by subscriptions alike. */
export class Desk {
  private readonly publishing = new Set<string>();

  constructor(
    private readonly parts: ShardParts,
    private readonly keeper: ShardKeeper,
  ) {}

  async publish(
    request: PublishRequest,
    call: ControlCall,
    read: ReadPieces,
    drafts?: Drafts,
  ): Promise<PublishResult> {
    const { name } = request;
    if (this.publishing.has(name)) throw new UserError(`${name} is being published already`);
    this.publishing.add(name);
    try {
      const { Publisher } = await import('./publisher.ts');
      return await new Publisher(this.parts, this.keeper, request, call, drafts).run(read);
    } finally {
      this.publishing.delete(name);
    }
  }

  async remove(name: string): Promise<void> {
    const { parts } = this;
    await parts.log.prepareToWrite('unpublish');
    const key = collectionKey(name);
    const hasLeftovers = async (): Promise<boolean> =>
      (await survey(parts, { key, check: false })).some(({ storedBytes }) => storedBytes);
    if (!commandAt(parts, key) && !(await hasLeftovers())) throw unknownCollection(name);
    await parts.log.append(key, { type: 'remove' });
  }
}

export const unknownCollection = (name: string): UserError =>
  new UserError(`no collection is named ${name}; "mashcache collections" lists them`);
