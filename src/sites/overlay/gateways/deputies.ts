import {
  BUSY_ABOVE,
  CALM_BELOW,
  DEPUTIES,
  DEPUTY_LEASE_MS,
  DEPUTY_LINGER_MS,
  DEPUTY_RENEW_MS,
  JOINT_LOAD,
  KEY_SLICES,
  VOLUNTEERS_ASKED,
  WORTH_A_DEPUTY,
} from '../limits.ts';
import type { Neighbourhood } from '../lookup/neighbourhood.ts';
import type { Zones } from '../messages.ts';
import { least, recentTable } from '../tally.ts';
import type { Host } from '../types.ts';
import type { Load } from './load.ts';
import type { Standing } from './orders.ts';
import { cutZones } from './zones.ts';

interface Deputy extends Standing {
  member: string;
  appointedAt: number;
}

const workOf = (gateways: Standing[]): number =>
  gateways.reduce((sum, { load, capacity }) => sum + load * capacity, 0);
const capacityOf = (gateways: Standing[]): number =>
  gateways.reduce((sum, { capacity }) => sum + capacity, 0);

/** DR: a busy gateway lends its routing table to members with room, and gives each a zone of keys. */
export class Deputies {
  zones: Zones = [];
  private deputies: Deputy[] = [];
  private readonly passedOverUntil = recentTable<string, number>(4 * VOLUNTEERS_ASKED);
  private dueAt = -Infinity;
  private neededAt = -Infinity;

  constructor(
    private readonly host: Host,
    private readonly near: Neighbourhood,
    private readonly load: Load,
    private readonly announce: (zones: Zones) => void,
  ) {}

  tick(): void {
    if (!this.host.features.deputies || this.host.now() < this.dueAt) return;
    const wantsHelp = this.load.isBusy && this.load.sending > WORTH_A_DEPUTY;
    if (!wantsHelp && this.deputies.length === 0) return;
    this.dueAt = Infinity;
    void this.review().finally(() => {
      this.dueAt = this.host.now() + DEPUTY_RENEW_MS;
    });
  }

  private async review(): Promise<void> {
    await this.renew();
    const now = this.host.now();
    const own = this.load.standing();
    const gateways = [own, ...this.deputies];
    const isOverloaded = gateways.some(({ load }) => load > BUSY_ABOVE);
    const work = workOf(gateways);
    if (work > JOINT_LOAD * capacityOf(gateways.slice(0, -1))) this.neededAt = now;

    // The load takes a while to show that the last deputy has helped.
    const isSettled = this.deputies.every(({ appointedAt }) => now - appointedAt > DEPUTY_LEASE_MS);
    const isShort = isOverloaded && work > JOINT_LOAD * capacityOf(gateways);
    if (isShort && isSettled && this.deputies.length < DEPUTIES) await this.appoint();
    else if (now - this.neededAt > DEPUTY_LINGER_MS) {
      this.neededAt = now;
      if (this.deputies.pop())
        this.host.report('deputy', 'a deputy is released, as the load has fallen');
    }

    const lanes = (list: { lane: string }[]): string => list.map(({ lane }) => lane).join();
    if (!isOverloaded && lanes(this.zones) === lanes(this.deputies)) return;
    const history = Array.from({ length: KEY_SLICES }, (_, slice) =>
      gateways.reduce((sum, gateway) => sum + (gateway.history[slice] ?? 0), 0),
    );
    const zones = this.host.features.zonesByHistory
      ? cutZones(history, own.capacity, this.deputies)
      : cutZones(
          [],
          1,
          this.deputies.map(({ lane }) => ({ lane, capacity: 1 })),
        );
    if (JSON.stringify(zones) === JSON.stringify(this.zones)) return;
    this.zones = zones;
    this.announce(zones);
  }

  /** Drops those that are silent, or that no friend can reach. Their lease runs out by itself. */
  private async renew(): Promise<void> {
    const table = this.near.table();
    const renewed = await Promise.all(
      this.deputies.map(async (deputy) => {
        const standing = await this.host.crew.ask(deputy.member, table);
        const isNew = this.host.now() - deputy.appointedAt < DEPUTY_LEASE_MS;
        if (standing && (standing.friends > 0 || isNew)) return [{ ...deputy, ...standing }];
        this.passedOverUntil.set(deputy.member, this.host.now() + DEPUTY_LINGER_MS);
        this.host.report(
          'deputy',
          `a deputy is dropped, as ${standing ? 'no friend reaches it' : 'it is silent'}`,
        );
        return [];
      }),
    );
    this.deputies = renewed.flat();
  }

  private async appoint(): Promise<void> {
    const { crew } = this.host;
    const asked = crew
      .members()
      .filter((member) => !this.deputies.some((deputy) => deputy.member === member))
      .filter((member) => (this.passedOverUntil.get(member) ?? -Infinity) <= this.host.now())
      .slice(0, VOLUNTEERS_ASKED);
    const answers = await Promise.all(
      asked.map(async (member) => {
        const standing = await crew.ask(member);
        return standing && standing.load < CALM_BELOW ? [{ ...standing, member }] : [];
      }),
    );
    const roomiest = least(answers.flat(), ({ load, capacity }) => (load - 1) * capacity);
    if (!roomiest || !(await crew.ask(roomiest.member, this.near.table()))) return;
    this.neededAt = this.host.now();
    this.deputies.push({ ...roomiest, appointedAt: this.host.now() });
    this.host.report('deputy', 'a deputy is appointed, as the gateway is busy');
  }
}
