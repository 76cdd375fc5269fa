import { taggedDigest } from '../ecosystems/index.ts';
import { planPin } from './assignment.ts';
import type { PinParts } from './parts.ts';
import { surveyKeepers } from './run.ts';
import { decodePinList, type PinEntry, standingPins } from './targets/pin-list.ts';

/** Knows which manifest a tag named when it was pinned, from the lists that every agent keeps. */
export class PinnedTags {
  /** So that an outage reads each list once. */
  private readonly tags = new WeakMap<PinEntry, ReturnType<typeof taggedDigest>>();

  constructor(private readonly parts: PinParts) {}

  /** See `PinnedDigest`. Of several pins, the newest that is whole counts. */
  async digestOf(url: string, held: string | undefined): Promise<string | undefined> {
    const found: { pin: PinEntry; digest: string }[] = [];
    for (const pin of standingPins(this.parts.log.commands)) {
      const tag = await this.tagOf(pin).catch(() => undefined);
      if (tag?.url === url) found.push({ pin, digest: tag.digest });
    }
    if (found.every(({ digest }) => digest === held)) return undefined;
    for (const { pin, digest } of found.sort((a, b) => b.pin.clock - a.pin.clock)) {
      // With no copy of the tag at all, it may have been purged.
      if (await this.isWhole(pin, held === undefined ? undefined : url)) return digest;
    }
    return undefined;
  }

  private async tagOf(pin: PinEntry): Promise<ReturnType<typeof taggedDigest>> {
    if (!this.tags.has(pin)) {
      const targets = await this.parts.documents.get(pin.key, pin.command.document, decodePinList);
      this.tags.set(pin, taggedDigest(targets));
    }
    return this.tags.get(pin);
  }

  private async isWhole({ key, command }: PinEntry, exceptUrl?: string): Promise<boolean> {
    const targets = await this.parts.documents.get(key, command.document, decodePinList);
    const keepers = await surveyKeepers(this.parts, key, command.document);
    return planPin(targets, keepers).assignments.every(
      ({ target, holders }) => holders.length > 0 || target.url === exceptUrl,
    );
  }
}
