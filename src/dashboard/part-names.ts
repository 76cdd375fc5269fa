import { LRUCache } from 'lru-cache';
import * as v from 'valibot';
import {
  DASHBOARD_ASK_DEADLINE_MS,
  DASHBOARD_ASK_EVERY_MS,
  type TelemetryParts,
} from '../telemetry/index.ts';
import { DASHBOARD_NAMED_PARTS } from './limits.ts';

const partIds = v.pipe(v.array(v.string()), v.maxLength(DASHBOARD_NAMED_PARTS));
const DESCRIBE = {
  name: 'telemetry.describe',
  args: v.object({ ids: partIds }),
  value: v.object({ urls: v.array(v.nullable(v.string())) }),
};

/** Turns part ids into URLs, by asking their holders over the peer links. */
export class PartNames {
  private readonly urls = new LRUCache<string, string>({ max: DASHBOARD_NAMED_PARTS });
  private readonly asked = new LRUCache<string, true>({
    max: DASHBOARD_NAMED_PARTS,
    ttl: DASHBOARD_ASK_EVERY_MS,
  });

  constructor(private readonly parts: Pick<TelemetryParts, 'peers' | 'holdings' | 'group'>) {
    parts.peers.handle(DESCRIBE, async ({ ids }) => {
      const described = await Promise.all(ids.map((id) => parts.holdings.describe(id)));
      return {
        value: { urls: described.map((part) => (part && !part.private ? part.url : null)) },
      };
    });
  }

  urlOf(partId: string | undefined): string | undefined {
    return partId === undefined ? undefined : this.urls.get(partId);
  }

  async learn(wanted: Iterable<string>): Promise<void> {
    const ids = [...new Set(wanted)]
      .filter((id) => !this.urls.has(id) && !this.asked.has(id))
      .slice(0, DASHBOARD_NAMED_PARTS);
    if (ids.length === 0) return;
    for (const id of ids) this.asked.set(id, true);
    const { peers, group } = this.parts;
    await Promise.allSettled(
      group.view().members.map(async (member) => {
        const { value } = await peers.call(member, DESCRIBE, { ids }, DASHBOARD_ASK_DEADLINE_MS);
        ids.forEach((id, index) => {
          const url = value.urls[index];
          if (url) this.urls.set(id, url);
        });
      }),
    );
  }
}
