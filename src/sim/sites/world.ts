import * as v from 'valibot';
import { type Body, chunksOf } from '../../base/bytes/body.ts';
import { encodeCbor } from '../../base/formats/cbor.ts';
import { type Random, seededRandom } from '../../base/random.ts';
import { MINUTE_MS, MiB } from '../../base/units.ts';
import { sites as sitesSection } from '../../config/sections/sites.ts';
import { CALL_DEADLINE_MS } from '../../sites/overlay/limits.ts';
import type { Call } from '../../sites/overlay/messages.ts';
import type { Holder } from '../../sites/overlay/overlay.ts';
import { type Features, featuresOf, type Reply, type SiteId } from '../../sites/overlay/types.ts';
import { Clock } from '../crowd/clock.ts';
import { drawLink, drawLinks, type Wire } from './graph.ts';
import { Site } from './site.ts';

export interface Scenario {
  sites: number;
  degree: number;
  /** The share of links that go to a site close by, which makes friends' friends overlap. */
  nearby: number;
  /** At each site. */
  items: number;
  /** The share of sites that is off, on average. */
  down: number;
  /** How long a site stays on, on average. */
  uptimeMs: number;
  seed: number;
}

const SETTINGS = v.parse(sitesSection, {});
/** How long a link takes to notice that its other end has gone. */
const SILENCE_MS = 30_000;
/** An allowance for the headers of the link, TLS and TCP, on each call and each reply. */
const FRAMING_BYTES = 100;
const ITEM_TURNOVER_MS = 24 * 60 * MINUTE_MS;

/** Sites that run the agent's overlay, on virtual time, over links that delay and count. */
export class World {
  readonly clock = new Clock();
  readonly features: Features = featuresOf(SETTINGS);
  /** For the overlays. */
  readonly random: Random;
  /** For the graph, the churn and the workload, which so are the same whatever the overlays do. */
  readonly fate: Random;
  readonly sites: Site[];
  readonly traffic = new Map<Call, { calls: number; bytes: number }>();
  /** The sites that have been asked about a digest, if it is listed here. */
  readonly visits = new Map<string, { sites: Set<Site>; calls: number; bytes: number }>();
  allowsIntroductions = false;
  copiesMade = 0;
  private readonly byId = new Map<SiteId, Site>();
  private readonly wires = new Map<Site, Map<Site, Wire>>();
  private itemsMade = 0;

  constructor(
    readonly scenario: Scenario,
    private readonly tickMs: number,
  ) {
    this.random = seededRandom(scenario.seed + 1);
    this.fate = seededRandom(scenario.seed);
    const word = (): string =>
      Math.floor(this.fate() * 2 ** 32)
        .toString(16)
        .padStart(8, '0');
    this.sites = Array.from(
      { length: scenario.sites },
      () => new Site(this, word() + word(), [{ capacity: 1000 * MiB, sentBytes: 0 }]),
    );
    for (const site of this.sites) {
      this.byId.set(site.id, site);
      this.wires.set(site, new Map());
      for (let item = 0; item < scenario.items; item++) site.add(this.newDigest());
    }
    for (const [a, b, wire] of drawLinks(this.sites, scenario, this.fate)) this.connect(a, b, wire);
  }

  start(): void {
    for (const site of this.sites) {
      const isOn = this.fate() >= this.scenario.down;
      if (isOn) site.start();
      this.churn(site, isOn, seededRandom(this.fate() * 2 ** 32));
    }
    for (const site of this.sites) this.noticeFriends(site);
    this.tick();
  }

  /** The agent's own choice of algorithms, but for these. */
  use(changes: Partial<Features>): void {
    Object.assign(this.features, featuresOf(SETTINGS), changes);
  }

  siteOf(id: SiteId | undefined): Site | undefined {
    return id === undefined ? undefined : this.byId.get(id);
  }

  linksOf(site: Site): Map<Site, Wire> {
    return this.wires.get(site) ?? new Map();
  }

  newDigest(): string {
    return `sha256:${(this.itemsMade++).toString(16).padStart(64, '0')}`;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[Math.floor(this.fate() * items.length)] as Item;
  }

  online(): Site[] {
    return this.sites.filter(({ overlay }) => overlay);
  }

  async run(durationMs: number): Promise<void> {
    for (const end = this.clock.now + durationMs; this.clock.now < end; ) await this.clock.step();
  }

  /** Lets time pass until the work is done. */
  async finish<Result>(work: Promise<Result>): Promise<Result> {
    let isDone = false;
    const done = work.finally(() => {
      isDone = true;
    });
    while (!isDone) await this.clock.step();
    return done;
  }

  /** With the agent's hard deadline. */
  find(asker: Site, digest: string): Promise<Holder | undefined> {
    const late = this.clock.sleep(SETTINGS.deadline).then(() => undefined);
    return Promise.race([asker.overlay?.find(digest, SETTINGS.deadline), late]);
  }

  /** The hops that the item came, or undefined if it did not. */
  async fetch(asker: Site, digest: string): Promise<number | undefined> {
    const holder = await this.find(asker, digest);
    if (!holder) return undefined;
    try {
      for await (const _ of chunksOf(await holder.open(0)));
      return holder.route.length;
    } catch {
      return undefined;
    }
  }

  async deliver(from: Site, to: SiteId, message: unknown, lane: number): Promise<Reply> {
    const site = this.byId.get(to);
    const wire = site && this.linksOf(from).get(site);
    if (!site || !wire || !from.friends.some(({ id }) => id === to)) throw new Error('no link');
    const { call, args } = message as { call: Call; args: { digest?: string } };
    const total = this.traffic.get(call) ?? { calls: 0, bytes: 0 };
    this.traffic.set(call, total);
    const visit = args.digest === undefined ? undefined : this.visits.get(args.digest);
    const count = (value: unknown, calls: number): void => {
      const bytes = encodeCbor(value).length + FRAMING_BYTES;
      for (const counter of visit ? [total, visit] : [total]) {
        counter.bytes += bytes;
        counter.calls += calls;
      }
    };
    count(message, 1);
    visit?.sites.add(site);
    // The whole round trip at once: only the caller can tell how long it took.
    await this.clock.sleep(wire.rttMs);
    if (!site.overlay || !from.overlay) await this.clock.sleep(CALL_DEADLINE_MS);
    const gateway = from.overlay && site.gatewayAt(lane);
    if (!gateway) throw new Error('no answer');
    const { value, body } = await gateway.calls.receive(from.id, message);
    count(value, 0);
    return { value, body: body && this.sentBy(site, lane, body) };
  }

  addShortcut(site: Site, to: SiteId): boolean {
    const other = this.byId.get(to);
    if (!other?.overlay || this.linksOf(site).has(other)) return false;
    this.connect(site, other, { ...drawLink(this.random), isShortcut: true });
    return true;
  }

  dropShortcut(site: Site, to: SiteId): void {
    const other = this.byId.get(to);
    if (other) this.connect(site, other, undefined);
  }

  private sentBy(site: Site, lane: number, body: Body): Body {
    site.transfersSent++;
    const agent = site.agents[lane];
    return {
      async read() {
        const chunk = await body.read();
        if (!site.overlay || !agent) throw new Error('the site went off');
        agent.sentBytes += chunk?.length ?? 0;
        return chunk;
      },
      close: () => body.close(),
    };
  }

  private connect(a: Site, b: Site, wire: Wire | undefined): void {
    for (const [site, other] of [
      [a, b],
      [b, a],
    ] as const) {
      if (wire) this.linksOf(site).set(other, wire);
      else this.linksOf(site).delete(other);
      this.noticeFriends(site);
    }
  }

  private noticeFriends(site: Site): void {
    site.friends = [...this.linksOf(site)]
      .filter(([other]) => other.overlay)
      .map(([{ id, agents }, wire]) => ({
        id,
        ...wire,
        lanes: agents.map((_, lane) => `${lane}`),
      }));
  }

  private churn(site: Site, isOn: boolean, random: Random): void {
    const { down, uptimeMs } = this.scenario;
    if (down === 0) return;
    const meanMs = isOn ? uptimeMs : (uptimeMs * down) / (1 - down);
    this.clock.after(-meanMs * Math.log(1 - random()), () => {
      if (isOn && site.staysOn) return;
      if (isOn) site.stop();
      else site.start();
      this.clock.after(isOn ? SILENCE_MS : 0, () => {
        for (const each of [site, ...this.linksOf(site).keys()]) this.noticeFriends(each);
      });
      this.churn(site, !isOn, random);
    });
  }

  /** Each site replaces as many items in a day as it holds, and looks at its shelf once a minute. */
  private tick(): void {
    const isScanDue = this.clock.now % MINUTE_MS === 0;
    const turnover = (this.scenario.items * MINUTE_MS) / ITEM_TURNOVER_MS;
    for (const site of this.sites) {
      for (let due = isScanDue ? turnover - this.fate() : 0; due > 0; due--) {
        const [oldest = ''] = site.items.keys();
        site.items.delete(oldest);
        site.add(this.newDigest());
      }
      site.tick(isScanDue);
    }
    this.clock.after(this.tickMs, () => this.tick());
  }
}
