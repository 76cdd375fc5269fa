import { LRUCache } from 'lru-cache';
import * as v from 'valibot';
import { SingleFlight } from '../../base/async/single-flight.ts';
import { bodyFrom } from '../../base/bytes/body.ts';
import { collectBefore } from '../../base/bytes/garbage.ts';
import { collectLarge, freeLargeBuffer } from '../../base/bytes/large-buffer.ts';
import { sha256Hex, sha256Schema } from '../../base/bytes/sha256.ts';
import { UserError } from '../../base/errors.ts';
import { formatBytes } from '../../base/format.ts';
import { decodeCbor } from '../../base/formats/cbor.ts';
import { bytes, count, nothing } from '../../base/formats/schemas.ts';
import type { Group } from '../../group/index.ts';
import type { Contact, Peers } from '../../peer/index.ts';
import { type BlobStore, spaceOf } from '../../store/index.ts';
import type { DocumentRef } from '../entry.ts';
import {
  DOCUMENT_MAX_BYTES,
  DOCUMENT_RAM_BYTES,
  HOLDER_ASK_DEADLINE_MS,
  PARSED_RAM_IDLE_MS,
} from '../limits.ts';
import type { Links } from '../spread/links.ts';
import { applyDelta, encodeDelta, fingerprints, makeDelta } from './delta.ts';

const SUFFIX = '.doc';
const deltaSchema = v.array(v.union([count, bytes]));

/** The body is a delta against the chunks in `prints`. No body: the document is not here. */
export const readDocumentMethod = {
  name: 'document.read',
  args: v.object({ key: v.string(), sha256: sha256Schema, prints: bytes }),
  value: nothing,
};

export const documentName = ({ sha256 }: Pick<DocumentRef, 'sha256'>): string => sha256 + SUFFIX;

export function tooLongAList(): UserError {
  const limit = formatBytes(DOCUMENT_MAX_BYTES);
  return new UserError(`the list of contents is larger than ${limit}: split it in two`);
}

/** Manifests and lists of pinned URLs. An agent keeps them, and pulls only what changed. */
export class Documents {
  private readonly fetches = new SingleFlight<object>();
  private readonly parsed = new LRUCache<string, object>({
    maxSize: DOCUMENT_RAM_BYTES,
    ttl: PARSED_RAM_IDLE_MS,
    ttlAutopurge: true,
    updateAgeOnGet: true,
  });

  constructor(
    private readonly parts: { group: Group; peers: Peers },
    private readonly blobs: BlobStore,
    private readonly links: Links,
  ) {
    parts.peers.handle(readDocumentMethod, async ({ key, sha256, prints }) => {
      const [space, name] = [spaceOf(key), documentName({ sha256 })];
      collectBefore(blobs.in(space).get(name)?.diskBytes ?? 0);
      const content = await blobs.read(space, name);
      return { value: {}, body: content && bodyFrom(encodeDelta(makeDelta(content, prints))) };
    });
  }

  /** `parsed` saves reading it back. */
  async put(key: string, content: Buffer, parsed?: object): Promise<DocumentRef> {
    if (content.length > DOCUMENT_MAX_BYTES) throw tooLongAList();
    const ref = { sha256: sha256Hex(content), length: content.length };
    await this.blobs.write(spaceOf(key), documentName(ref), content);
    if (parsed) this.remember(key, ref, parsed);
    return ref;
  }

  /** From RAM, the disk or another agent. `holder` is one that is known to have it. */
  async get<Parsed extends object>(
    key: string,
    ref: DocumentRef,
    parse: (content: Buffer) => Parsed,
    holder?: Contact,
  ): Promise<Parsed> {
    const id = `${key}/${ref.sha256}`;
    const cached = this.has(key, ref) ? this.parsed.get(id) : undefined;
    const fetchAndKeep = async (): Promise<Buffer> => {
      const content = await this.fetch(key, ref, holder);
      // An agent whose disk is full or read-only can still serve from RAM.
      await this.blobs.write(spaceOf(key), documentName(ref), content).catch(() => undefined);
      return content;
    };
    const load = (): Promise<object> => this.load(key, ref, parse, fetchAndKeep);
    return (cached ?? (await this.fetches.run(id, load))) as Parsed;
  }

  /** The same, but what comes from another agent is not put on the disk. */
  async borrow<Parsed extends object>(
    key: string,
    ref: DocumentRef,
    parse: (content: Buffer) => Parsed,
  ): Promise<Parsed> {
    const id = `${key}/${ref.sha256}`;
    const load = (): Promise<object> => this.load(key, ref, parse, () => this.fetch(key, ref));
    return (this.parsed.get(id) ?? (await this.fetches.run(`borrowed ${id}`, load))) as Parsed;
  }

  has(key: string, ref: DocumentRef): boolean {
    return this.blobs.has(spaceOf(key), documentName(ref));
  }

  clear(): void {
    this.parsed.clear();
  }

  private async load(
    key: string,
    ref: DocumentRef,
    parse: (content: Buffer) => object,
    fetch: () => Promise<Buffer>,
  ): Promise<object> {
    collectBefore(ref.length);
    const stored = await this.blobs.read(spaceOf(key), documentName(ref));
    const document = parse(stored ?? (await fetch()));
    this.remember(key, ref, document);
    return document;
  }

  private remember(key: string, ref: DocumentRef, document: object): void {
    // A large document must fit too, or each request would parse it again.
    const size = Math.min(ref.length, DOCUMENT_RAM_BYTES / 2);
    this.parsed.set(`${key}/${ref.sha256}`, document, { size });
  }

  private async fetch(key: string, ref: DocumentRef, holder?: Contact): Promise<Buffer> {
    const space = spaceOf(key);
    const earlier = [...this.blobs.in(space).documents.keys()].findLast((name) =>
      name.endsWith(SUFFIX),
    );
    const base = (earlier && (await this.blobs.read(space, earlier))) || Buffer.alloc(0);
    const args = { key, sha256: ref.sha256, prints: fingerprints(base) };
    const asked = new Set([this.parts.group.view().self.id]);
    for await (const source of this.sources(holder)) {
      if (asked.has(source.id)) continue;
      asked.add(source.id);
      const content = await this.pull(source, args, base, ref.length).catch(() => undefined);
      if (!content) continue;
      if (sha256Hex(content) !== ref.sha256) {
        this.parts.peers.health.noteBadBytes(source);
        continue;
      }
      return content;
    }
    throw new Error('no agent that is running has its list of contents');
  }

  private async pull(
    source: Contact,
    args: v.InferOutput<typeof readDocumentMethod.args>,
    base: Buffer,
    length: number,
  ): Promise<Buffer | undefined> {
    const { body } = await this.parts.peers.call(
      source,
      readDocumentMethod,
      args,
      HOLDER_ASK_DEADLINE_MS,
    );
    if (!body) return undefined;
    const received = await collectLarge(body, 2 * DOCUMENT_MAX_BYTES);
    try {
      const delta = v.parse(deltaSchema, decodeCbor(received));
      return applyDelta(base, delta, length);
    } finally {
      freeLargeBuffer(received);
    }
  }

  /** The best neighbour first, and the own group before others, so it enters a group about once. */
  private async *sources(holder?: Contact): AsyncGenerator<Contact> {
    const { group, peers } = this.parts;
    const { members, parent, otherParents } = group.view();
    const isSound = (peer: Contact): boolean => peers.health.isSound(peer);
    if (holder && parent && isSound(parent) && !members.some(({ id }) => id === holder.id)) {
      yield parent;
    }
    if (holder) yield holder;
    yield* this.links.cheapestFirst(members).filter(isSound);
    yield* this.links.cheapestFirst(otherParents).filter(isSound);
    yield* (await group.community()).flat();
  }
}
