import type { ReplicationHooks } from '../../cache/index.ts';
import type { Member } from '../../group/index.ts';
import type { Contact } from '../../peer/index.ts';
import { copyCap, type ReplicationPolicy } from '../crowd.ts';
import type { Host } from '../host.ts';
import { REPLICA_NOTE_HOLDERS, REPLICA_OVERLOAD_SHARE } from '../limits.ts';
import type { OwnStatus } from '../own-status.ts';
import type { Reports } from '../reports.ts';
import { type Note, readNote, WIRE_VERSION } from '../wire.ts';
import type { Directory } from './directory.ts';
import { twoChoices } from './two-choices.ts';

const NONE: readonly Contact[] = [];
/** A holder under this pressure is unlikely to overflow before the next word of it. */
const ROOMY_PRESSURE = 0.75;

/** Replication's part in the path of a request: counting, and spreading readers over copies. */
export class Routing implements ReplicationHooks {
  constructor(
    private readonly host: Host,
    private readonly policy: ReplicationPolicy,
    private readonly own: OwnStatus,
    private readonly reports: Reports,
    private readonly directory: Directory,
  ) {}

  served(item: string, bytes: number, reader?: Contact): void {
    const isPeer = reader !== undefined && reader.id !== this.host.view().self.id;
    this.own.meter.served(item, bytes, isPeer ? reader : undefined);
  }

  copiesToTry(item: string, ranked: readonly Member[]): readonly Contact[] {
    this.own.meter.fetched(item);
    const listed = this.directory.holders(item);
    if (listed.length === 0) return NONE;
    const { random, settings } = this.host;
    const { self, members } = this.host.view();
    const isOther = ({ id }: { id: string }): boolean =>
      id !== self.id && this.reports.member(id) !== undefined;
    const order = this.policy.search
      ? this.policy.search({
          ranked: ranked.filter((member) => member.diskBytes > 0),
          cap: copyCap(settings, members.length),
          isOverloaded: (id) => (this.reports.load(id) ?? 0) > REPLICA_OVERLOAD_SHARE,
          random,
        })
      : twoChoices(listed.filter(isOther), random).flatMap(
          ({ id }) => this.reports.member(id) ?? [],
        );
    // A peek can overflow, but only a request counts for placement. So while the first winner has
    // room, it is reached as a winner.
    const first = listed.find(({ id }) => id === ranked[0]?.id);
    const hasRoom = (first?.pressure ?? 0) < ROOMY_PRESSURE;
    const winner = hasRoom ? order.findIndex(({ id }) => id === ranked[0]?.id) : -1;
    return order.slice(0, winner < 0 ? undefined : winner).filter(isOther);
  }

  overflows(item: string): boolean {
    const listed = this.directory.holders(item);
    if (listed.length === 0 || this.own.pressure(item).pressure <= 1) return false;
    const { self } = this.host.view();
    return listed.some(({ id, pressure }) => id !== self.id && pressure < 1);
  }

  noteFor(item: string): Note {
    const note: Note = { v: WIRE_VERSION, load: this.own.device.load };
    const listed = this.directory.holders(item);
    if (listed.length === 0) return note;
    const { self } = this.host.view();
    const others = listed.filter(({ id }) => id !== self.id);
    const serves = this.host.holds(item) || others.length < listed.length;
    const holders = serves ? [{ id: self.id, ...this.own.pressure(item) }, ...others] : others;
    note.holders = holders
      .slice(0, REPLICA_NOTE_HOLDERS)
      .map(({ id, pressure, allowance }) => [id, pressure, allowance]);
    return note;
  }

  heard(item: string, from: Contact, found: boolean, value: unknown): void {
    if (!found) this.directory.forget(item, from.id);
    const note = readNote(value);
    if (!note || !this.reports.recordLoad(from.id, note.load)) return;
    if (note.holders) this.directory.hearNote(item, from.id, note.holders);
    else if (found) this.directory.dissolve(item);
  }
}
