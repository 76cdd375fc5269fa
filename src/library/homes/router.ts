import { LRUCache } from 'lru-cache';
import type { ReplicationHooks } from '../../cache/index.ts';
import type { Contact } from '../../peer/index.ts';
import {
  CALL_DEADLINE_MS,
  CALL_MAX_READS,
  POINTER_MS,
  POINTERS,
  REPLY_MAX_BYTES,
} from '../limits.ts';
import type { Neighbourhood } from './neighbourhood.ts';
import {
  type Allowance,
  type Answer,
  type Ask,
  type Brief,
  type Leg,
  READ,
  type Read,
  sizeOf,
} from './wire.ts';

/** The members that are tried before an agent reads the collection's shards itself. */
const HOMES_TRIED = 2;

export interface RouterParts {
  near: Neighbourhood;
  replication: Pick<ReplicationHooks, 'copiesToTry' | 'heard'>;
  /** Whether this agent has a copy of the partition. */
  holds(partition: string): boolean;
  now(): number;
}

/** One read on its way. */
interface Errand {
  read: Read;
  /** Those yet to be asked, in order. */
  targets: readonly Contact[];
  leg: Leg;
  answer?: Answer;
}

/** Takes reads to the agents that can answer them, in one call for each agent. */
export class Router {
  /** Cao and Fujita's pointers: where partitions that this group leaves to others have their homes. */
  private readonly pointers = new LRUCache<string, { home: Contact; until: number }>({
    max: POINTERS,
  });

  constructor(private readonly parts: RouterParts) {}

  /** To this agent's own copy, the extra copies of a hot partition, its homes, and last its shards. */
  readonly ask: Ask = (reads, brief, allowance) => {
    const routes = new Map<string, Contact[]>();
    const errands = reads.map((read): Errand => {
      const targets = routes.get(read.partition) ?? this.routeTo(read.partition);
      routes.set(read.partition, targets);
      return { read, targets, leg: 'group' };
    });
    return this.run(errands, brief, allowance);
  };

  /** For a gateway: to the homes in other groups, by their pointers or else by those groups' parents. */
  readonly askAbroad: Ask = (reads, brief, allowance) => {
    const { near, now } = this.parts;
    const errands = reads.map((read): Errand => {
      const pointer = this.pointers.get(read.partition);
      const known = pointer && pointer.until > now() ? [pointer.home] : [];
      return {
        read,
        targets: known.concat(near.parentAbroad(read.partition) ?? []),
        leg: 'seeking',
      };
    });
    return this.run(errands, brief, allowance);
  };

  private routeTo(partition: string): Contact[] {
    const { near, replication, holds } = this.parts;
    if (holds(partition)) return [near.self];
    const ranked = near.ranked(partition);
    const homes = ranked.filter((member) => near.isWorthAsking(member)).slice(0, HOMES_TRIED);
    return [...replication.copiesToTry(partition, ranked), ...homes, near.self];
  }

  private async run(
    errands: Errand[],
    brief: Brief,
    allowance: Allowance,
  ): Promise<(Answer | undefined)[]> {
    await this.deliver(errands, brief, allowance);
    return errands.map(({ answer }) => answer);
  }

  /** Agents are asked side by side, and each gets one call at a time. */
  private async deliver(errands: Errand[], brief: Brief, allowance: Allowance): Promise<void> {
    const queues = new Map<string, Errand[]>();
    for (const errand of errands) {
      const first = errand.targets.findIndex((target) => this.parts.near.isWorthAsking(target));
      if (errand.answer || first < 0) continue;
      if (first > 0) errand.targets = errand.targets.slice(first);
      const name = `${errand.targets[0]?.id} ${errand.leg}`;
      const queue = queues.get(name) ?? [];
      queues.set(name, queue);
      queue.push(errand);
    }
    const work = async (queue: Errand[]): Promise<void> => {
      while (queue.length > 0 && !allowance.isSpent) {
        const batch = takeBatch(queue);
        const isAnswered = await this.call(batch, brief, allowance);
        await this.deliver(isAnswered ? batch : [...batch, ...queue.splice(0)], brief, allowance);
      }
    };
    await Promise.all([...queues.values()].map(work));
  }

  private async call(batch: Errand[], brief: Brief, allowance: Allowance): Promise<boolean> {
    const { near, replication, now } = this.parts;
    const [{ targets, leg }] = batch as [Errand];
    const target = targets[0] as Contact;
    const reads = batch.map(({ read }) => read);
    const reply = await near.call(target, READ, { reads, brief, leg }, CALL_DEADLINE_MS);
    const found = new Map<string, boolean>();
    batch.forEach((errand, place) => {
      const { partition, only } = errand.read;
      const outcome = reply?.outcomes[place] ?? 'failed';
      allowance.spend(sizeOf(outcome) + (only?.length ?? 0));
      // A reply always has room for its first answer, so asking again comes to an end.
      if (outcome === 'again' && place > 0) return;
      found.set(partition, typeof outcome !== 'string');
      if (typeof outcome === 'string' || ('home' in outcome && leg !== 'seeking')) {
        errand.targets = errand.targets.filter(({ id }) => id !== target.id);
        this.pointers.delete(partition);
      } else if ('home' in outcome) Object.assign(errand, { targets: [outcome.home], leg: 'last' });
      else errand.answer = outcome;
      if (errand.answer && (leg === 'last' || (leg === 'seeking' && !this.hasPointer(partition)))) {
        this.pointers.set(partition, { home: target, until: now() + POINTER_MS });
      }
    });
    if (target.id !== near.self.id) {
      for (const [partition, isFound] of found) {
        replication.heard(partition, target, isFound, reply?.notes[partition]);
      }
    }
    return reply !== undefined;
  }

  private hasPointer(partition: string): boolean {
    return (this.pointers.peek(partition)?.until ?? 0) > this.parts.now();
  }
}

function takeBatch(queue: Errand[]): Errand[] {
  let [count, bytes] = [0, 0];
  while (count < Math.min(queue.length, CALL_MAX_READS) && bytes < REPLY_MAX_BYTES) {
    bytes += queue[count++]?.read.only?.length ?? 0;
  }
  return queue.splice(0, count);
}
