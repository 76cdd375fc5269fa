import type { Member } from '../group/index.ts';
import type { Host } from './host.ts';
import { REPLICA_STALE_PERIODS } from './limits.ts';
import type { Status } from './wire.ts';

/** A report is late once it has missed its period by half. */
const LATE_PERIODS = 1.5;

interface Heard {
  status?: Status;
  statusAt: number;
  brokerAt: number;
  load: number;
  loadAt: number;
}

/** The latest word from each other member of the group. Stale word counts as none. */
export class Reports {
  private readonly heard = new Map<string, Heard>();
  private indexed: readonly Member[] | undefined;
  private byId = new Map<string, Member>();

  constructor(private readonly host: Host) {}

  member(id: string): Member | undefined {
    const { members } = this.host.view();
    if (members !== this.indexed) {
      this.indexed = members;
      this.byId = new Map(members.map((member) => [member.id, member]));
      for (const known of this.heard.keys()) if (!this.byId.has(known)) this.heard.delete(known);
    }
    return this.byId.get(id);
  }

  /** False if the sender is not another member, and so was ignored. */
  record(id: string, status: Status, viaBroker: boolean): boolean {
    const heard = this.recordLoad(id, status.load);
    if (!heard) return false;
    heard.status = status;
    heard.statusAt = heard.loadAt;
    if (viaBroker) heard.brokerAt = heard.loadAt;
    return true;
  }

  recordLoad(id: string, load: number): Heard | undefined {
    if (!this.member(id) || id === this.host.view().self.id) return undefined;
    const heard = this.heard.get(id) ?? { statusAt: 0, brokerAt: -Infinity, load, loadAt: 0 };
    heard.load = load;
    heard.loadAt = this.host.now();
    this.heard.set(id, heard);
    return heard;
  }

  status(id: string): Status | undefined {
    const heard = this.heard.get(id);
    return heard && this.within(heard.statusAt, REPLICA_STALE_PERIODS) ? heard.status : undefined;
  }

  /** From a report, or from a note on a reply. */
  load(id: string): number | undefined {
    const heard = this.heard.get(id);
    return heard && this.within(heard.loadAt, REPLICA_STALE_PERIODS) ? heard.load : undefined;
  }

  brokerCarries(id: string): boolean {
    return this.within(this.heard.get(id)?.brokerAt ?? -Infinity, LATE_PERIODS);
  }

  private within(time: number, periods: number): boolean {
    return this.host.now() - time <= periods * this.host.periodMs;
  }
}
