import { LRUCache } from 'lru-cache';
import { within } from '../../base/async/deadline.ts';
import { bodyFrom } from '../../base/bytes/body.ts';
import { HttpError, messageOf } from '../../base/errors.ts';
import type { HeaderMap, Resource } from '../../http/index.ts';
import { type CommandOf, documentName, isOfType, PARSED_RAM_IDLE_MS } from '../../log/index.ts';
import { spaceOf } from '../../store/index.ts';
import type { FileRecord } from '../coding/file-table.ts';
import { decodeManifest, type Manifest } from '../coding/manifest.ts';
import { lengthOf, type Piece, recordOf } from '../coding/pieces.ts';
import { shardCapacity, shardHash, shardLength } from '../coding/stripes.ts';
import { READ_AHEAD_BYTES, SHARD_HEDGE_MS } from '../limits.ts';
import { commandAt, type ShardParts } from '../parts.ts';
import { collectionKey } from '../paths.ts';
import { shouldKeepManifest } from '../retention/manifests.ts';
import { type Holder, isReadable, locateShards, type ShardLocations } from '../shards/census.ts';
import type { Edition } from '../shards/repair.ts';
import type { ShardAddress, ShardReader } from '../shards/shard-reader.ts';
import { askHolders } from '../shards/survey.ts';
import type { ZimSites } from '../zim/site.ts';
import { mediaTypeOf } from './media-types.ts';

const KEPT_SURVEYS = 16;

export type NumberedEdition = Edition & CommandOf<'publish'>;

/** Who holds what of one version. It fills as answers come, so a hung agent holds up no read. */
interface HolderSurvey {
  holders: Holder[];
  complete: Promise<true>;
}

export function publishedHeaders(
  { version }: NumberedEdition,
  type: string,
  tag: string,
): HeaderMap {
  return {
    'content-type': type,
    etag: `"${tag}"`,
    'cache-control': 'no-cache',
    'x-content-type-options': 'nosniff',
    'collection-version': `${version}`,
  };
}

/** Reads published files, wherever their shards are. */
export class Library {
  private readonly surveys = new LRUCache<string, HolderSurvey>({
    max: KEPT_SURVEYS,
    ttl: PARSED_RAM_IDLE_MS,
  });
  /** By key: the current version and the one before, for readers that are halfway through it. */
  private readonly recent = new Map<string, CommandOf<'publish'>[]>();
  private aheadBytes = 0;
  private sites: Promise<ZimSites> | undefined;

  constructor(
    private readonly parts: ShardParts,
    private readonly reader: ShardReader,
  ) {
    const { log, group, signal } = parts;
    this.noteVersions();
    log.onChange(() => this.noteVersions());
    signal.addEventListener(
      'abort',
      group.onChange(() => this.surveys.clear()),
    );
  }

  /** The current version, for a use that is no reason to keep its manifest here. */
  async borrow(name: string): Promise<NumberedEdition | undefined> {
    await this.parts.log.whenCaughtUp();
    const key = collectionKey(name);
    const command = commandAt(this.parts, key);
    if (!command || shouldKeepManifest(this.parts, key, command.document))
      return this.edition(name);
    const manifest = await this.parts.documents
      .borrow(key, command.document, decodeManifest)
      .catch(unreadable);
    return { ...command, key, manifest };
  }

  /** The current version, unless another is asked for. */
  async edition(name: string, version?: number): Promise<NumberedEdition | undefined> {
    const { documents, blobs, log } = this.parts;
    await log.whenCaughtUp();
    const key = collectionKey(name);
    const known = this.recent.get(key);
    if (!known) return undefined;
    const command = known.find((each) => version === undefined || each.version === version);
    const isOld = command !== known[0];
    if (!command || (isOld && !documents.has(key, command.document))) {
      throw new HttpError(410, `the collection is at version ${known[0]?.version}`);
    }
    const load = (): Promise<Manifest> => documents.get(key, command.document, decodeManifest);
    try {
      const manifest = await load().catch(async (error: unknown) => {
        // The attempt that this one joined may have begun while the folder was away.
        if (await blobs.read(spaceOf(key), documentName(command.document))) return load();
        throw error;
      });
      return { ...command, key, manifest };
    } catch (error) {
      return unreadable(error);
    }
  }

  /** For a caller that misses something, which this agent may only not have heard of yet. */
  async catchUp(): Promise<void> {
    if (!(await this.parts.log.refresh())) {
      throw new HttpError(503, 'this agent cannot learn what is published just now');
    }
  }

  resource(edition: NumberedEdition, file: FileRecord): Resource {
    return {
      status: 200,
      headers: {
        ...publishedHeaders(edition, mediaTypeOf(file.path), file.sha256),
        'repr-digest': `sha-256=:${Buffer.from(file.sha256, 'hex').toString('base64')}:`,
      },
      length: file.length,
      outcome: { tier: 'group', detail: 'published' },
      seekable: true,
      open: (start = 0, end = file.length) =>
        bodyFrom(this.read(edition, file.start + start, file.start + Math.min(end, file.length))),
      close: () => undefined,
    };
  }

  zimSites(): Promise<ZimSites> {
    this.sites ??= import('../zim/site.ts').then(({ ZimSites }) => new ZimSites(this));
    return this.sites;
  }

  async readPieces(edition: Edition, pieces: Piece[]): Promise<Buffer> {
    const spans = pieces.map(({ path, offset, length }) => {
      const record = recordOf(edition.manifest, path);
      if (!record) throw new HttpError(404, `the collection has no ${path}`);
      if (offset + length > record.length) throw new HttpError(416, `${path} is not so long`);
      return [record.start + offset, record.start + offset + length] as const;
    });
    const content = Buffer.alloc(lengthOf(pieces));
    let at = 0;
    for (const span of spans) {
      for await (const chunk of this.read(edition, ...span)) at += chunk.copy(content, at);
    }
    return content;
  }

  private noteVersions(): void {
    const { commands } = this.parts.log;
    for (const key of this.recent.keys()) {
      const entry = commands.get(key);
      if (!entry || !isOfType(entry, 'publish')) this.recent.delete(key);
    }
    for (const { key, command } of commands.ofType('publish')) {
      const before = this.recent.get(key)?.find(({ version }) => version !== command.version);
      this.recent.set(key, before ? [command, before] : [command]);
    }
  }

  /** One shard is fetched ahead while the one before is sent, unless many readers do so. */
  private async *read(edition: Edition, start: number, end: number): AsyncGenerator<Buffer> {
    const shardBytes = shardCapacity(edition.manifest.coding);
    let ahead: Promise<Buffer> | undefined;
    for (let address = start; address < end; ) {
      const chunk = (await (ahead ?? this.readFrom(edition, address))).subarray(0, end - address);
      address += chunk.length;
      const mayLead = address < end && this.aheadBytes + shardBytes <= READ_AHEAD_BYTES;
      ahead = mayLead ? this.readFrom(edition, address) : undefined;
      ahead?.catch(() => undefined);
      if (mayLead) this.aheadBytes += shardBytes;
      try {
        yield chunk;
      } finally {
        if (mayLead) this.aheadBytes -= shardBytes;
      }
    }
  }

  /** The bytes from an address to the end of the shard that it is in. */
  private async readFrom(edition: Edition, address: number): Promise<Buffer> {
    const { key, manifest } = edition;
    const { coding, stripes } = manifest;
    const number = stripes.numberAt(address);
    if (number < 0) throw new HttpError(500, 'the manifest has a gap');
    const stripe = stripes.at(number);
    const length = shardLength(coding, stripe);
    const index = Math.floor((address - stripe.start) / length);
    const shardStart = stripe.start + index * length;
    const shard =
      (await this.readHere(key, shardHash(stripe, index))) ??
      (await this.readElsewhere(edition, number, { key, coding, stripe, index }));
    return shard.subarray(address - shardStart, stripe.start + stripe.length - shardStart);
  }

  private async readHere(key: string, sha256: string): Promise<Buffer | undefined> {
    const shard = this.reader.cached(sha256) ?? (await this.parts.blobs.read(spaceOf(key), sha256));
    if (shard) this.reader.remember(sha256, shard);
    return shard;
  }

  private async readElsewhere(
    edition: Edition,
    number: number,
    address: ShardAddress,
  ): Promise<Buffer> {
    const locate = ({ holders }: HolderSurvey): ShardLocations =>
      locateShards(address.coding, number, holders);
    const first = this.surveyOf(edition);
    while (!(await within(SHARD_HEDGE_MS, first.complete))) {
      // Once enough have answered, no later read need wait for the rest either.
      if (isReadable(address.coding, locate(first))) first.complete = Promise.resolve(true);
    }
    try {
      return await this.reader.read(address, locate(first), SHARD_HEDGE_MS);
    } catch {
      // Shards may have moved, or their holders returned, since the survey.
      const second = this.surveyOf(edition, first);
      await second.complete;
      return this.reader.read(address, locate(second), SHARD_HEDGE_MS).catch((error: unknown) => {
        throw new HttpError(503, `cannot read the published file: ${messageOf(error)}`);
      });
    }
  }

  private surveyOf({ key, document }: Edition, outdated?: HolderSurvey): HolderSurvey {
    const id = `${key}/${document.sha256}`;
    const known = this.surveys.get(id);
    if (known && known !== outdated) return known;
    const holders: Holder[] = [];
    const request = { key, document, check: false };
    const complete = this.parts.group
      .community()
      .then((groups) => askHolders(this.parts, groups, request, (each) => holders.push(each)))
      .then(() => true as const);
    const survey = { holders, complete };
    this.surveys.set(id, survey);
    return survey;
  }
}

function unreadable(error: unknown): never {
  throw new HttpError(503, `cannot read the collection: ${messageOf(error)}`);
}
