import { LRUCache } from 'lru-cache';
import { SingleFlight } from '../../src/base/async/single-flight.ts';
import { HttpError } from '../../src/base/errors.ts';
import type { Context } from '../../src/context.ts';
import { type HeaderMap, isCredentialField, parseHttpUrl } from '../../src/http/index.ts';
import {
  isUnder,
  ROOT_UPSTREAM,
  readUpstreams,
  type Upstream,
  urlUnder,
} from '../../src/origin/index.ts';
import type { Collections } from '../../src/publish/index.ts';
import { OTA_ANSWERS, OTA_PREFETCH_BUILDS } from '../limits.ts';
import { type Answer, type Found, FROM_MEMORY, type Image, imageOf } from './image.ts';
import { hideHttp, rewriteManifest, showHttp } from './manifest.ts';
import { keyOf, type Question, withoutQuery } from './marks.ts';
import type { Shelf } from './shelf.ts';
import type { UpstreamImages } from './upstream.ts';

export const OTA_ROOT = '/ota/';

/** These concern the transfer between the device and this agent, not the choice of a file. */
const ABOUT_THE_TRANSFER = /^(range|if-.*|cache-control|pragma|accept-encoding|content-length)$/;
/** Stands for a collection while the links in its manifests are resolved. */
const COLLECTION_ORIGIN = 'http://collection.invalid';

export interface OtaFile extends Found {
  kind: 'image' | 'manifest' | 'checksum';
}

interface Published {
  name: string;
  path: string;
}

export type Lookup = OtaFile | Exclude<Answer, Found>;

/** What the paths under `/ota/` stand for: files of upstreams and of published collections. */
export class OtaFiles {
  private readonly upstreams: Map<string, Upstream>;
  private readonly published = new SingleFlight<Image>();
  /** What a manifest or a collection has called each image, by MD5. */
  private readonly versions = new LRUCache<string, string>({ max: OTA_ANSWERS });

  constructor(
    private readonly context: Context,
    private readonly collections: Collections,
    private readonly images: UpstreamImages,
    private readonly shelf: Shelf,
  ) {
    this.upstreams = readUpstreams(context.config.upstreams);
    this.upstreams.delete(ROOT_UPSTREAM);
    for (const name of context.config.ota.shared.filter((each) => !this.upstreams.has(each))) {
      context.log.warn(`ota.shared names "${name}", which is not an upstream`);
    }
  }

  /** `target` is `/ota/NAME/PATH`. Throws an HttpError if it means nothing. */
  async find(target: string, headers: HeaderMap): Promise<Lookup> {
    const answer = await this.findFile(target, headers);
    const path = withoutQuery(target);
    if (path.endsWith('.md5')) {
      if ('image' in answer) return { ...answer, kind: 'checksum' };
      if (answer.status !== 404) return answer;
      const file = await this.findFile(path.slice(0, -4) + target.slice(path.length), headers);
      if (!('image' in file)) return answer;
      return { ...file, image: imageOf(Buffer.from(`${file.image.md5}\n`)), kind: 'checksum' };
    }
    if (!('image' in answer)) return answer;
    const manifest = rewriteManifest(answer.image.bytes, (link) => this.locate(target, link));
    if (!manifest) {
      const version = this.versions.get(answer.image.md5) ?? answer.version;
      this.versions.set(answer.image.md5, version);
      return { ...answer, version, kind: 'image' };
    }
    const unseen = manifest.builds.filter(({ md5 }) => !this.versions.has(md5));
    for (const { md5 } of manifest.builds) this.versions.set(md5, manifest.version);
    if (manifest.builds.length <= OTA_PREFETCH_BUILDS) void this.fetchAhead(unseen, headers);
    return { ...answer, image: imageOf(manifest.bytes), kind: 'manifest' };
  }

  /** Any URL that a client of the proxy could get. */
  async findUrl(typed: string, headers: HeaderMap): Promise<Lookup> {
    const answer = await this.images.find(questionOf(checkedUrl(typed), headers, false));
    return 'image' in answer ? { ...answer, kind: 'image' } : answer;
  }

  /**
   * An image that was found at a target or URL before, to go on with. Undefined if it has left
   * memory, or has since been purged or unpublished.
   */
  async held(target: string, sha256: string): Promise<OtaFile | undefined> {
    const place = target.startsWith(OTA_ROOT) ? this.placeOf(target) : { url: checkedUrl(target) };
    const image =
      'url' in place ? this.images.held(place.url, sha256) : await this.heldOf(place, sha256);
    const version = image && this.versions.get(image.md5);
    return image && { image, version, outcome: FROM_MEMORY, kind: 'image' };
  }

  private async heldOf({ name, path }: Published, sha256: string): Promise<Image | undefined> {
    const current = await this.collections.open(name, path);
    current?.resource.close();
    return current && this.shelf.get(sha256);
  }

  private placeOf(target: string): { name: string; url: string } | Published {
    const { name, rest } = split(target);
    const upstream = this.upstreams.get(name);
    if (upstream) return { name, url: urlUnder(upstream, rest) };
    return { name: decoded(name), path: decoded(withoutQuery(rest).slice(1)) };
  }

  private async findFile(target: string, headers: HeaderMap): Promise<Answer> {
    const place = this.placeOf(target);
    if (!('url' in place)) return this.findPublished(place);
    const isShared = this.context.config.ota.shared.includes(place.name);
    return this.images.find(questionOf(place.url, headers, isShared));
  }

  private async findPublished({ name, path }: Published): Promise<Answer> {
    const file = await this.collections.open(name, path);
    if (!file) {
      const text = 'mashcache: no upstream has that name, and no collection has that file\n';
      return { status: 404, headers: { 'content-type': 'text/plain' }, text: Buffer.from(text) };
    }
    const { resource, sha256 } = file;
    const check = (image: Image): void => {
      if (image.sha256 === sha256) return;
      throw new HttpError(502, 'the file does not match its signed manifest');
    };
    try {
      const held = this.shelf.get(sha256);
      const read = (): Promise<Image> => this.shelf.fill(resource.open(), resource.length, check);
      const image = held ?? (await this.published.run(sha256, read));
      const outcome = held ? { ...FROM_MEMORY, detail: 'published' } : resource.outcome;
      return { image, outcome, version: `version ${file.version}` };
    } finally {
      resource.close();
    }
  }

  /** Where a link in the manifest at `target` leads: through this agent, wherever it can. */
  private locate(target: string, link: string): string {
    const { name, rest } = split(target);
    const own = this.upstreams.get(name);
    const url = parseHttpUrl(link, new URL(own ? urlUnder(own, rest) : COLLECTION_ORIGIN + rest));
    if (!url) return link;
    if (url.origin === COLLECTION_ORIGIN) return hideHttp(`${OTA_ROOT}${name}${url.pathname}`);
    for (const candidate of [name, ...this.upstreams.keys()]) {
      const upstream = this.upstreams.get(candidate);
      if (upstream && isUnder(upstream, url) && url.href.startsWith(upstream.base)) {
        return hideHttp(`${OTA_ROOT}${candidate}/${url.href.slice(upstream.base.length)}`);
      }
    }
    return url.href;
  }

  /** ESPHome waits 4.5 s for a first byte, and none is sent before the last has arrived. */
  private async fetchAhead(builds: { target: string }[], headers: HeaderMap): Promise<void> {
    for (const { target } of builds) {
      await this.findFile(target, headers).catch((error: unknown) => {
        this.context.log.debug(`cannot fetch ${target} ahead: ${error}`);
      });
    }
  }
}

function checkedUrl(typed: string): string {
  const url = parseHttpUrl(typed);
  if (!url || url.username || url.password) {
    throw new HttpError(400, 'that is not an http:// or https:// URL without a user');
  }
  url.hash = '';
  return url.href;
}

function split(target: string): { name: string; rest: string } {
  const [, name, rest = ''] = /^\/ota\/([^/?]+)(.*)$/s.exec(showHttp(target)) ?? [];
  if (name === undefined) {
    throw new HttpError(404, 'use /ota/NAME/PATH, where NAME is an upstream or a collection');
  }
  return { name, rest };
}

function decoded(text: string): string {
  try {
    // Node reads a request line as Latin-1.
    return decodeURIComponent(Buffer.from(text, 'latin1').toString());
  } catch {
    throw new HttpError(400, 'the path is not percent-encoded UTF-8');
  }
}

/** The headers by which an origin could tell this device from another, in a fixed order. */
export function distinguishing(headers: HeaderMap): [string, string | string[]][] {
  return Object.entries(headers)
    .filter(([name]) => name !== 'via' && !ABOUT_THE_TRANSFER.test(name))
    .sort(([a], [b]) => (a < b ? -1 : 1));
}

function questionOf(url: string, given: HeaderMap, isShared: boolean): Question {
  const sent = distinguishing(given).filter(([name]) => !isShared || isCredentialField(name));
  const headers: HeaderMap = { ...Object.fromEntries(sent), 'accept-encoding': 'identity' };
  if (given.via) headers.via = given.via;
  headers['user-agent'] ??= 'mashcache';
  return { url, headers, isShared, key: keyOf(url, sent) };
}
