import { STATUS_CODES } from 'node:http';
import { LRUCache } from 'lru-cache';
import { HttpError, messageOf } from '../../src/base/errors.ts';
import { countBytes } from '../../src/cache/index.ts';
import type { Context } from '../../src/context.ts';
import { rankWinners } from '../../src/placement/index.ts';
import { entryId } from '../../src/store/index.ts';
import { communityRoot, DEVICES_LEVEL } from '../../src/telemetry/index.ts';
import type { Journal } from '../devices/journal.ts';
import { DEVICES_WAITING, OTA_ANSWERS } from '../limits.ts';
import { OTA_ROOT, type OtaFile, type OtaFiles } from '../ota/files.ts';
import { describeVersion } from '../ota/image.ts';
import { keyOf, withoutQuery } from '../ota/marks.ts';
import type { FirmwareParts } from '../types.ts';
import { type BlockRequest, blockOf, decodeRequest, encodeBlock, encodeStatus } from './wire.ts';

interface BlockParts extends Pick<FirmwareParts, 'group' | 'holdings' | 'telemetry' | 'traffic'> {
  files: OtaFiles;
  journal: Journal;
}

/** Answers requests for blocks. Each stands alone, so any agent can take over from another. */
export function serveBlocks(context: Context, parts: BlockParts): void {
  const root = `${communityRoot(context.identity.keys.community)}/${DEVICES_LEVEL}/`;
  const server = new BlockServer(context, parts);
  parts.telemetry.subscribe(`${root}+/get`, (topic, payload) => {
    const device = topic.slice(root.length, -'/get'.length);
    void server.answer(device, payload).then((reply) => {
      if (reply) parts.telemetry.publish(`${root}${device}/block`, reply);
    });
  });
}

class BlockServer {
  /** Each path and SHA-256 that this agent has itself found to belong together. */
  private readonly checked = new LRUCache<string, true>({ max: OTA_ANSWERS });
  private readonly waiting = new Set<string>();

  constructor(
    private readonly context: Context,
    private readonly parts: BlockParts,
  ) {}

  /** Undefined if it is for another agent to answer. Never rejects. */
  async answer(device: string, payload: Buffer): Promise<Buffer | undefined> {
    const message = decodeRequest(payload);
    if (!message || !this.isOwnTurn(message.path, message.turn)) return undefined;
    const { id, request } = message;
    if ('status' in request) return encodeStatus(id, request.status, request.reason);
    try {
      await this.parts.holdings.whenCaughtUp();
      const file = (await this.held(request)) ?? (await this.find(device, request));
      if (request.offset >= file.image.bytes.length) {
        throw new HttpError(416, `the item has only ${file.image.bytes.length} bytes`);
      }
      this.record(device, request, file);
      return encodeBlock(id, request, file.image);
    } catch (error) {
      return encodeStatus(id, error instanceof HttpError ? error.status : 500, messageOf(error));
    }
  }

  /** All devices start at the same agent for one item, and move to the next when it is silent. */
  private isOwnTurn(path: string, turn: number): boolean {
    const ranked = rankWinners(entryId(path), this.parts.group.view().members);
    return ranked[turn % ranked.length]?.id === this.context.identity.id;
  }

  private async held({ path, sha256 }: BlockRequest): Promise<OtaFile | undefined> {
    const digest = sha256?.toString('hex');
    const isChecked = digest !== undefined && this.checked.get(keyOf(path, digest));
    return isChecked ? this.parts.files.held(targetOf(path), digest) : undefined;
  }

  private async find(device: string, { path, sha256 }: BlockRequest): Promise<OtaFile> {
    const { ota, clients } = this.context.config;
    // A broker does not say where a message came from.
    if (!(ota.mqtt ?? clients.allow.length === 0)) {
      throw new HttpError(403, 'devices are not served over MQTT; see ota.mqtt');
    }
    const key = keyOf(device, path);
    if (this.waiting.has(key)) throw new HttpError(202, 'the item is on its way');
    if (this.waiting.size >= DEVICES_WAITING) throw new HttpError(503, 'too many devices wait');
    const { files } = this.parts;
    this.waiting.add(key);
    const target = targetOf(path);
    const lookup = target.startsWith(OTA_ROOT) ? files.find(target, {}) : files.findUrl(target, {});
    const found = await lookup.finally(() => this.waiting.delete(key));
    if (!('image' in found)) throw new HttpError(found.status, STATUS_CODES[found.status] ?? '');
    this.checked.set(keyOf(path, found.image.sha256), true);
    if (sha256 && sha256.toString('hex') !== found.image.sha256) {
      throw new HttpError(412, 'the item has changed; start again');
    }
    return found;
  }

  private record(device: string, request: BlockRequest, file: OtaFile): void {
    const { journal, traffic } = this.parts;
    const { image, kind, outcome } = file;
    const { length } = blockOf(request, image);
    const isLast = request.offset + length === image.bytes.length;
    // A fetch or a read from disk has been counted where it happened.
    if (request.offset === 0 && (outcome.tier === 'ram' || outcome.tier === 'collapsed')) {
      traffic.requests[outcome.tier]++;
      countBytes(traffic, outcome.tier, image.bytes.length, 'ota');
    }
    if (kind !== 'image' || (request.offset > 0 && !isLast)) return;
    const name = withoutQuery(request.path);
    const seen = { device, name, version: describeVersion(file), sha256: image.sha256 };
    void journal.tell({ sighting: { ...seen, state: isLast ? 'sent' : 'started' } });
  }
}

/** A URL as it is, or a path as the request line of a device would have it. */
function targetOf(path: string): string {
  return /^https?:\/\//i.test(path) ? path : OTA_ROOT + Buffer.from(path).toString('latin1');
}
