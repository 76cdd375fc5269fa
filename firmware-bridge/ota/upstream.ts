import { LRUCache } from 'lru-cache';
import { within } from '../../src/base/async/deadline.ts';
import { SingleFlight } from '../../src/base/async/single-flight.ts';
import { collect } from '../../src/base/bytes/body.ts';
import { HttpError } from '../../src/base/errors.ts';
import { countBytes } from '../../src/cache/index.ts';
import type { Context } from '../../src/context.ts';
import {
  fieldOf,
  type HeaderMap,
  isAboutTheNetwork,
  PortalError,
  type UrlPolicy,
} from '../../src/http/index.ts';
import type { OriginResponse } from '../../src/origin/index.ts';
import type { Journal } from '../devices/journal.ts';
import {
  OTA_ANSWERS,
  OTA_FETCHES_PER_REQUEST,
  OTA_STALE_AFTER_MS,
  OTA_TAIL_BYTES,
  OTA_UNMARKED_REUSE_MS,
} from '../limits.ts';
import type { FirmwareParts } from '../types.ts';
import { declinedBy, withdraws } from './declined.ts';
import { type Answer, deviceHeader, type Found, FROM_MEMORY, type Image } from './image.ts';
import {
  checkImage,
  type Head,
  type Inquiry,
  isPersonal,
  keyOf,
  type Mark,
  markOf,
  type Question,
} from './marks.ts';
import { Provenance } from './provenance.ts';
import type { Shelf } from './shelf.ts';

/** Devices follow no redirect, and `local` keeps every peer out of it. */
const POLICY: UrlPolicy = { local: true, followRedirects: true, firstHopHeaders: ['location'] };
const NOT_IMPLEMENTED = 501;

/**
 * Origins choose an image, or "no update", by a device's headers and send no Vary. So the origin is
 * asked about every device, with a HEAD, and only the bytes of a file that it names are shared.
 */
export class UpstreamImages {
  private readonly questions = new SingleFlight<Answer>();
  private readonly downloads = new SingleFlight<Found | undefined>();
  /** The SHA-256 of the file with each mark. */
  private readonly marked = new LRUCache<string, string>({ max: OTA_ANSWERS });
  /** Questions that were fetched a moment ago from an origin that marks nothing. */
  private readonly recent = new LRUCache<string, string>({
    max: OTA_ANSWERS,
    ttl: OTA_UNMARKED_REUSE_MS,
  });
  private readonly provenance: Provenance;
  private hasAdvised = false;

  constructor(
    private readonly context: Context,
    private readonly parts: Pick<FirmwareParts, 'cache' | 'holdings' | 'origin' | 'traffic'>,
    private readonly shelf: Shelf,
    private readonly journal: Journal,
  ) {
    this.provenance = new Provenance(parts.holdings.purges);
  }

  async find(question: Question): Promise<Answer> {
    // A purge that overtakes a fetch outlaws its answer, also for those who have joined it.
    for (let tries = 0; tries < OTA_FETCHES_PER_REQUEST; tries++) {
      const answer = await this.askOrJoin({ ...question, seen: this.parts.holdings.purges.mark });
      if (!('image' in answer) || this.provenance.allows(question.url, answer.image.sha256)) {
        return answer;
      }
    }
    throw new HttpError(503, 'the file was purged while it was being fetched; try again');
  }

  /** An image that came from this URL, if it is still in memory and has not been purged. */
  held(url: string, sha256: string | undefined): Image | undefined {
    return sha256 && this.provenance.allows(url, sha256) ? this.shelf.get(sha256) : undefined;
  }

  private async askOrJoin(question: Inquiry): Promise<Answer> {
    const isJoining = this.questions.has(question.key);
    const answer = await this.questions.run(question.key, () => this.ask(question));
    if (!isJoining || !('image' in answer)) return answer;
    return answer.isPersonal ? this.ask(question) : joined(answer);
  }

  /** If the origin is away, slow or behind a portal, its last answer stands in. */
  private async ask(question: Inquiry): Promise<Answer> {
    const probe = this.send(question, 'HEAD');
    const answer = probe.then((head) => this.follow(question, head));
    const forgetIfRefused = (given: Answer): void => {
      if ('status' in given && withdraws(given)) this.journal.setAnswer(question.key, undefined);
    };
    answer.then(forgetIfRefused, () => undefined);
    const isUp = probe.then(
      ({ status }) => status === NOT_IMPLEMENTED || (status < 500 && !isAboutTheNetwork(status)),
      (error: unknown) => error instanceof HttpError && error.status < 500,
    );
    const waitMs = OTA_STALE_AFTER_MS / (this.parts.origin.isDown(question.url) ? 10 : 1);
    const isOriginsOwn = (): Promise<boolean> =>
      answer.then(
        () => true,
        (error: unknown) => !(error instanceof PortalError),
      );
    if ((await within(waitMs, isUp)) && (await isOriginsOwn())) return answer;
    return (await this.lastAnswer(question)) ?? answer;
  }

  private async follow(question: Inquiry, head: OriginResponse): Promise<Answer> {
    if (head.status === 304 || head.status === 204) return declinedBy(head);
    // Signed links and some update servers refuse a HEAD, and will answer a GET.
    if (head.status !== 200) return this.fetchAfresh(question);
    this.shelf.checkLength(head.length ?? 0);
    const mark = markOf(question, head);
    if (mark?.isWeak !== false && isPersonal(question, head)) return this.fetchAfresh(question);
    const canCompare = head.headers['accept-ranges'] === 'bytes';
    if (!mark || (mark.isWeak && !canCompare)) this.adviseSharing(question);
    if (!mark) return this.justFetched(question, head) ?? this.fetchAfresh(question);
    const last = this.journal.answerTo(question.key);
    const name = mark.isWeak && !canCompare ? keyOf(mark.name, question.key) : mark.name;
    const isJoining = this.downloads.has(name);
    const found = await this.once(question, name, () =>
      this.throughCache(question, head, mark, name),
    );
    if (!found || (head.length ?? found.image.bytes.length) !== found.image.bytes.length) {
      return this.fetchAfresh(question);
    }
    const wasOwnFetch = !isJoining && found.outcome.tier === 'origin';
    const isKnown = wasOwnFetch || (last?.mark === name && last.sha256 === found.image.sha256);
    if (mark.isWeak && canCompare && !isKnown && !(await this.endsAlike(question, found.image))) {
      return this.fetchAfresh(question);
    }
    this.journal.setAnswer(question.key, { mark: name, sha256: found.image.sha256 });
    return found;
  }

  /** The file with this mark: from memory, from a download under way, or else from `load`. */
  private async once(
    { url }: Inquiry,
    name: string,
    load: () => Promise<Found | undefined>,
  ): Promise<Found | undefined> {
    const image = this.held(url, this.marked.get(name));
    if (image) return { image, outcome: FROM_MEMORY };
    const isJoining = this.downloads.has(name);
    const found = await this.downloads.run(name, load);
    if (found) this.marked.set(name, found.image.sha256);
    return found && isJoining ? joined(found) : found;
  }

  /** Undefined if the origin's GET brought something else than its HEAD had named. */
  private async throughCache(
    question: Inquiry,
    head: Head,
    mark: Mark,
    variant: string,
  ): Promise<Found | undefined> {
    const { url, headers } = question;
    // The cache would keep a body that was cut short, if nothing shows the cut.
    if (head.length === undefined) return this.fetchMarked(question, mark);
    const policy: UrlPolicy = { ...POLICY, kind: 'immutable', variant };
    const resource = await this.parts.cache.get({ url, headers, policy });
    const isNamed = resource.status === 200 && markOf(question, resource)?.name === mark.name;
    if (!isNamed) return void resource.close();
    try {
      const check = (image: Image): void => checkImage(url, resource, image);
      const image = await this.fill(question, resource.open(), head.length, check);
      return { image, outcome: resource.outcome };
    } catch (error) {
      // A bad copy on disk must not hide a file that the origin has since put right.
      if (resource.outcome.tier === 'origin') throw error;
      return this.fetchMarked(question, mark);
    }
  }

  private async fetchMarked(question: Inquiry, mark: Mark): Promise<Found | undefined> {
    const response = await this.send(question, 'GET');
    if (response.status === 200 && markOf(question, response)?.name === mark.name) {
      return this.download(question, response);
    }
    return void response.body.close();
  }

  /** The device's own GET. It is broken off if its head names a file that is here already. */
  private async fetchAfresh(question: Inquiry): Promise<Answer> {
    const response = await this.send(question, 'GET');
    try {
      if (response.status !== 200) return await declinedBy(response);
      const mark = markOf(question, response);
      const download = (): Promise<Found> => this.download(question, response);
      const shared =
        mark && !mark.isWeak ? await this.once(question, mark.name, download) : undefined;
      const found = shared ?? (await download());
      if (isPersonal(question, response)) return { ...found, isPersonal: true };
      const { sha256 } = found.image;
      this.journal.setAnswer(question.key, { sha256 });
      this.recent.set(question.key, sha256);
      return found;
    } finally {
      response.body.close();
    }
  }

  private async download(question: Inquiry, response: OriginResponse): Promise<Found> {
    const read = (from: OriginResponse, also?: Image): Promise<Image> =>
      this.fill(question, from.body, from.length, (image) => {
        checkImage(question.url, from, image);
        if (also && also.sha256 !== image.sha256) {
          throw new HttpError(502, 'the origin gives no length, and sent two different files');
        }
      });
    const image = await read(response);
    // Where the end of the connection is the end of the file, only a second copy shows a cut.
    if (response.endsAtClose && response.headers['x-md5'] === undefined) {
      await read(await this.send(question, 'GET'), image);
    }
    const { traffic } = this.parts;
    traffic.requests.origin++;
    countBytes(traffic, 'origin', image.bytes.length, 'ota');
    return { image, outcome: { tier: 'origin', forward: 'uri-miss', forwardStatus: 200 } };
  }

  private adviseSharing({ headers }: Question): void {
    if (this.hasAdvised || deviceHeader(headers, 'sta-mac') === undefined) return;
    this.hasAdvised = true;
    this.context.log.warn(
      'a firmware origin does not say which file it sends, so each device costs a download; ' +
        'if it gives all devices the same, name its upstream in ota.shared',
    );
  }

  private justFetched(question: Inquiry, head: Head): Found | undefined {
    const image = this.held(question.url, this.recent.get(question.key));
    const isForbidden = /no-cache/i.test(fieldOf(head.headers, 'cache-control') ?? '');
    const fits = image && (head.length ?? image.bytes.length) === image.bytes.length;
    return fits && !isForbidden ? { image, outcome: FROM_MEMORY } : undefined;
  }

  private async endsAlike(question: Inquiry, { bytes }: Image): Promise<boolean> {
    const start = Math.max(0, bytes.length - OTA_TAIL_BYTES);
    const range = `bytes=${start}-${bytes.length - 1}`;
    const { status, body } = await this.send(question, 'GET', { range });
    if (status !== 206) body.close();
    const tail = await collect(body, OTA_TAIL_BYTES).catch(() => undefined);
    return status === 206 && tail?.equals(bytes.subarray(start)) === true;
  }

  /** What the origin last told this very device, from memory or this agent's own disk. */
  private async lastAnswer(question: Inquiry): Promise<Found | undefined> {
    const { url, headers, key } = question;
    const last = this.journal.answerTo(key);
    const detail = 'stale-if-error';
    const held = this.held(url, last?.sha256);
    if (held) return { image: held, outcome: { tier: 'ram', detail } };
    if (!last?.mark) return undefined;
    try {
      const resource = await this.parts.cache.get({
        url,
        headers: { ...headers, 'cache-control': 'only-if-cached' },
        policy: { ...POLICY, kind: 'immutable', variant: last.mark },
      });
      const image = await this.fill(question, resource.open(), resource.length, ({ sha256 }) => {
        if (sha256 !== last.sha256) throw new Error('the stored file is another');
      });
      return { image, outcome: { ...resource.outcome, detail } };
    } catch (error) {
      this.context.log.debug(`no earlier answer stands in for ${url}: ${error}`);
      return undefined;
    }
  }

  private async fill({ url, seen }: Inquiry, ...source: Parameters<Shelf['fill']>): Promise<Image> {
    const image = await this.shelf.fill(...source);
    this.provenance.note(url, image.sha256, seen);
    return image;
  }

  private send(question: Inquiry, method: string, more: HeaderMap = {}): Promise<OriginResponse> {
    const headers = { ...question.headers, ...more };
    return this.parts.origin.fetch({ method, url: question.url, headers, policy: POLICY });
  }
}

function joined(found: Found): Found {
  return found.outcome.tier === 'ram' ? found : { ...found, outcome: { tier: 'collapsed' } };
}
