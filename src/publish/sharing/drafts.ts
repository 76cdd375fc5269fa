import { diskBytesOf } from '../../store/index.ts';
import { FileTable } from '../coding/file-table.ts';
import { decodeManifest, encodeManifest, type Manifest } from '../coding/manifest.ts';
import { type Piece, recordOf, type Tables } from '../coding/pieces.ts';
import { shardLength } from '../coding/stripes.ts';
import type { Drafts } from '../intake/publisher.ts';
import { DRAFT_PERIOD_MS, DRAFT_TIME_SHARE } from '../limits.ts';
import type { ShardParts } from '../parts.ts';
import type { Library } from '../serve/library.ts';
import { type Holder, locateShards } from '../shards/census.ts';
import type { Edition } from '../shards/repair.ts';
import { abandonEverywhere, survey } from '../shards/survey.ts';

/**
 * The progress of an intake, kept in the pool. A draft is a manifest that no command names. Holders
 * claim it as they would any, so its shards outlast the agent that placed them, and any wait.
 */
export class PooledDrafts implements Drafts {
  wasRead = false;
  /** What an earlier run has left, and the drafts that the next one takes the place of. */
  private earlier: Edition | undefined;
  private standing: Edition['document'][] = [];
  private after = 0;
  private hasNews = false;
  private dueAt = performance.now() + DRAFT_PERIOD_MS;

  constructor(
    private readonly parts: ShardParts,
    private readonly library: Library,
    private readonly key: string,
  ) {}

  async load(holders: Holder[], after: number): Promise<void> {
    const { parts, key } = this;
    const found = holders.flatMap(({ drafts = [] }) => drafts);
    this.standing = [...new Map(found.map((each) => [each.sha256, each])).values()];
    this.after = after;
    const [document] = found.toSorted((a, b) => b.length - a.length);
    const manifest =
      document && (await parts.documents.get(key, document, decodeManifest).catch(() => undefined));
    if (!document || !manifest) return;
    this.earlier = { key, document, manifest };
    const keepers = await survey(parts, { key, document, check: false });
    await manifest.stripes.visit((stripe, number) => {
      const shards = locateShards(manifest.coding, number, keepers).flat();
      for (const holder of holders) {
        if (!shards.some(({ id }) => id === holder.id)) continue;
        holder.freeBytes += diskBytesOf(shardLength(manifest.coding, stripe));
      }
    });
  }

  /** Undefined unless an earlier run has placed all of these pieces. They are not yet checked. */
  async read(tables: Tables, pieces: Piece[]): Promise<Buffer | undefined> {
    const { earlier } = this;
    if (!earlier) return undefined;
    const isSame = ({ path }: Piece): boolean =>
      recordOf(earlier.manifest, path)?.sha256 === recordOf(tables, path)?.sha256;
    if (!pieces.every(isSame)) return undefined;
    this.wasRead = true;
    return this.library.readPieces(earlier, pieces).catch(() => undefined);
  }

  /** Until something new has come, a draft would only have less than the one that stands. */
  noteProgress(): void {
    this.hasNews = true;
  }

  isDue(): boolean {
    return this.hasNews && performance.now() >= this.dueAt;
  }

  async save(placed: Manifest): Promise<void> {
    const { parts, key, after } = this;
    if (!this.hasNews || placed.stripes.length === 0) return;
    const startedAt = performance.now();
    const document = await parts.documents.put(key, encodeManifest(cutToStripes(placed)));
    await survey(parts, { key, document, check: false, after, isDraft: true });
    this.standing = this.standing.filter(({ sha256 }) => sha256 !== document.sha256);
    await this.discard();
    this.standing = [document];
    const now = performance.now();
    this.dueAt = now + Math.max(DRAFT_PERIOD_MS, (now - startedAt) / DRAFT_TIME_SHARE);
  }

  async discard(): Promise<void> {
    for (const document of this.standing.splice(0)) {
      await abandonEverywhere(this.parts, this.key, document, this.after);
    }
  }
}

/** Lists only what lies in the stripes. A file that they end in keeps its digest, and is shorter. */
function cutToStripes({ coding, stripes, files, attachments }: Manifest): Manifest {
  const [first, end] = [stripes.at(0).start, stripes.end];
  const cut = (table: FileTable): FileTable =>
    FileTable.of(
      [...table.values()]
        .filter(({ start, length }) => length > 0 && start >= first && start < end)
        .map((file) => ({ ...file, length: Math.min(file.length, end - file.start) })),
    );
  return { coding, stripes, files: cut(files), attachments: cut(attachments) };
}
