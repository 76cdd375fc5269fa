import * as v from 'valibot';
import { encodeCbor } from '../../base/formats/cbor.ts';
import type { Random } from '../../base/random.ts';
import type { GroupView, Member } from '../../group/types.ts';
import type { Contact } from '../../peer/contact.ts';
import type { PeerReply, Peers } from '../../peer/types.ts';
import type { Clock } from '../crowd/clock.ts';

const GROUP_SIZE = 12;
const NEAR_MS = 20;
const FAR_MS = 100;

type Handler = (args: unknown, caller: Contact) => PeerReply | Promise<PeerReply>;

/** A machine, with what stands in for its group protocol and its peer links. */
export interface Machine {
  member: Member;
  site: number;
  /** Machines reach only those on their side of a partition. */
  side: number;
  isUp: boolean;
  /** Whether the group protocol counts it as live, which lags behind `isUp`. */
  isListed: boolean;
  view: GroupView;
  handlers: Map<string, Handler>;
}

/** Groups of twelve on sites some way apart, with calls that are lost now and then. */
export class Network {
  readonly machines: Machine[];
  readonly totals = { calls: 0, bytes: 0 };
  loss = 0;

  constructor(
    agents: number,
    private readonly clock: Clock,
    private readonly random: Random,
  ) {
    this.machines = Array.from({ length: agents }, (_, port): Machine => {
      const id = port.toString(16).padStart(16, '0');
      const member = { id, host: 'simulated', port, name: id, diskBytes: 1, domain: id };
      const view: GroupView = {
        role: 'newborn',
        self: member,
        members: [member],
        otherParents: [],
      };
      const site = Math.floor(port / GROUP_SIZE);
      return { member, site, side: 0, isUp: true, isListed: true, view, handlers: new Map() };
    });
  }

  /** On each side, the first listed machine of each site is its parent. */
  regroup(): void {
    for (const side of new Set(this.machines.map((machine) => machine.side))) {
      this.group(this.machines.filter((machine) => machine.side === side));
    }
  }

  private group(machines: Machine[]): void {
    const sites = new Map<number, Member[]>();
    for (const { site, member, isListed } of machines) {
      if (isListed) sites.set(site, [...(sites.get(site) ?? []), member]);
    }
    const parents = [...sites.values()].flatMap((members) => members.slice(0, 1));
    for (const machine of machines) {
      const self = machine.member;
      const members = sites.get(machine.site) ?? [];
      const [parent] = members;
      const otherParents = parent === self ? parents.filter((other) => other !== self) : [];
      machine.view = machine.isListed
        ? { role: parent === self ? 'parent' : 'child', self, parent, members, otherParents }
        : { role: 'newborn', self, members: [self], otherParents: [] };
    }
  }

  peersOf(from: Machine): Pick<Peers, 'handle' | 'call'> {
    return {
      handle: (method, handler) => {
        from.handlers.set(method.name, (args, caller) =>
          handler(v.parse(method.args, args), caller, {}),
        );
      },
      call: async ({ port }, method, args, deadlineMs) => {
        const to = this.machines[port];
        this.totals.calls++;
        await this.carry(from, to, args, deadlineMs);
        const reply = await to?.handlers.get(method.name)?.(args, from.member);
        await this.carry(from, to, reply?.value, deadlineMs);
        return { value: v.parse(method.value, reply?.value) };
      },
    };
  }

  private async carry(
    from: Machine,
    to: Machine | undefined,
    message: unknown,
    deadlineMs: number,
  ): Promise<void> {
    this.totals.bytes += encodeCbor(message).length;
    await this.clock.sleep(from.site === to?.site ? NEAR_MS : FAR_MS);
    if (from.isUp && to?.isUp && from.side === to.side && this.random() >= this.loss) return;
    await this.clock.sleep(deadlineMs);
    throw new Error('no answer');
  }
}
