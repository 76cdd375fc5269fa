import type { Neighbours } from '../group/index.ts';
import type { Contact } from '../peer/index.ts';
import type { Head, Part, Store } from '../store/index.ts';
import { FAR_HOLDERS } from './limits.ts';
import type { RemoteParts } from './peers/remote-parts.ts';

/** Reads what any agent of the community holds. Counts nothing, and never asks an origin. */
export class HeldParts {
  constructor(
    private readonly store: Store,
    private readonly remote: RemoteParts,
    private readonly neighbours: Neighbours,
  ) {}

  async describe(id: string): Promise<Head | undefined> {
    const own = await this.own(id);
    own?.close();
    return own?.head ?? this.fromHolder(id, (holder) => this.remote.describe(holder, id));
  }

  async open(id: string, start: number): Promise<Part | undefined> {
    const peek = async (holder: Contact): Promise<Part | undefined> => {
      const { answer } = await this.remote.peek(holder, 'copy', { id, start });
      return answer.kind === 'part' ? answer.part : undefined;
    };
    return (await this.own(id)) ?? this.fromHolder(id, peek);
  }

  private async own(id: string): Promise<Part | undefined> {
    await this.store.whenCaughtUp();
    return this.store.open(id);
  }

  private async fromHolder<Found>(
    id: string,
    ask: (holder: Contact) => Promise<Found | undefined>,
  ): Promise<Found | undefined> {
    const member = await this.remote.holderInGroup(id);
    const near = member && (await ask(member));
    if (near) return near;
    for (const holder of (await this.neighbours.locate(id)).slice(0, FAR_HOLDERS)) {
      const far = this.remote.isAskable(holder) ? await ask(holder) : undefined;
      if (far) return far;
    }
    return undefined;
  }
}
