import { LRUCache } from 'lru-cache';
import * as v from 'valibot';
import { decodeCbor } from '../../base/formats/cbor.ts';
import type { Random } from '../../base/random.ts';
import type { Contact } from '../../peer/index.ts';
import { digestTest, HostedNames } from './host.ts';
import { CACHED_DIGESTS, CACHED_PATHS, LOOKUP_MAX_CALLS, MAX_HOSTS } from './limits.ts';
import { type FolderRecord, type readMethod, recordSchema } from './wire.ts';

type ReadArgs = v.InferOutput<typeof readMethod.args>;
type ReadReply = v.InferOutput<typeof readMethod.value>;

export interface ResolverParts {
  read(host: Contact, args: ReadArgs): Promise<ReadReply>;
  isWorthAsking(host: Contact): boolean;
  random: Random;
  /** So that the simulator can tell what each is worth. */
  without?: { paths?: boolean; digests?: boolean };
}

/** No running agent could be found that hosts a folder. It may well exist. */
export class UnresolvedError extends Error {}

/** One search for a folder. */
interface Lookup {
  id: string;
  target: string;
  /** By folder, the hosts that it has been told of. */
  leads: Map<string, Contact[]>;
  /** Each a host's id, alone if it did not answer, and else with the folder that it lacks. */
  tried: Set<string>;
  calls: number;
}

/** The folder itself, and then those above it up to ''. */
function lineOf(folder: string): string[] {
  const steps = folder.split('/').slice(0, -1);
  return [...steps.map((_, up) => `${steps.slice(0, steps.length - up).join('/')}/`), ''];
}

/**
 * One agent's part in a TerraDir directory. It goes to the nearest name on the way to a folder that
 * it knows a host of, from a cached path or a digest, and from there down. So a lookup seldom starts
 * at the top, and can pass a folder whose hosts are all dead.
 */
export class Resolver {
  readonly hosted = new HostedNames();
  private readonly paths = new LRUCache<string, Contact[]>({ max: CACHED_PATHS });
  private readonly digests = new LRUCache<string, [Contact, Buffer]>({ max: CACHED_DIGESTS });

  constructor(private readonly parts: ResolverParts) {}

  answer({ id, folder, target }: ReadArgs): ReadReply {
    const { hosted } = this;
    const leads = this.knownHosts(id, target).slice(0, MAX_HOSTS);
    return { record: hosted.record(id, folder), digest: hosted.digest(), leads };
  }

  /** Undefined if there is no such folder. `hosts` are those that its parent's record gave. */
  async resolve(
    id: string,
    target: string,
    hosts: Contact[] = [],
  ): Promise<FolderRecord | undefined> {
    const leads = new Map([['', this.hosted.topHosts(id)]]);
    if (hosts.length > 0) leads.set(target, hosts);
    const lookup: Lookup = { id, target, leads, tried: new Set(), calls: 0 };
    const line = lineOf(target);
    // Each step reads a folder nearer to the target than any that was read before.
    for (let reached = line.length; ; ) {
      const step = await this.readNearest(lookup, line.slice(0, reached));
      if (step.folder === target) return step.record;
      reached = line.indexOf(step.folder);
      const child = line[reached - 1] ?? target;
      const name = child.slice(step.folder.length);
      const listed = step.record.entries.find(([each]) => each === name)?.[1];
      if (typeof listed !== 'object') return undefined;
      leads.set(child, [...listed, ...(leads.get(child) ?? [])]);
    }
  }

  private async readNearest(
    lookup: Lookup,
    folders: string[],
  ): Promise<{ folder: string; record: FolderRecord }> {
    for (let at = 0; at < folders.length && lookup.calls < LOOKUP_MAX_CALLS; ) {
      const folder = folders[at] ?? '';
      const own = this.hosted.record(lookup.id, folder);
      const host = own ? undefined : this.choose(lookup, folder);
      const encoded = own ?? (host && (await this.read(lookup, host, folder)));
      if (encoded) return { folder, record: v.parse(recordSchema, decodeCbor(encoded)) };
      // Even a reply without the record may have named a nearer host.
      at = host ? 0 : at + 1;
    }
    throw new UnresolvedError(`no host of "${lookup.target}" answers`);
  }

  private choose({ id, leads, tried }: Lookup, folder: string): Contact | undefined {
    const hosts = [...(leads.get(folder) ?? []), ...this.knownHosts(id, folder)].filter(
      (host) =>
        !tried.has(host.id) && !tried.has(host.id + folder) && this.parts.isWorthAsking(host),
    );
    return hosts[Math.floor(this.parts.random() * hosts.length)];
  }

  private async read(lookup: Lookup, host: Contact, folder: string): Promise<Buffer | undefined> {
    const { id, target, leads, tried } = lookup;
    const { without } = this.parts;
    lookup.calls++;
    const reply = await this.parts.read(host, { id, folder, target }).catch(() => undefined);
    tried.add(reply ? host.id + folder : host.id);
    if (!reply) return void this.digests.delete(host.id);
    // A copy, as a view would keep the whole reply.
    if (!without?.digests) this.digests.set(host.id, [host, Buffer.from(reply.digest)]);
    const told = leads.get(folder);
    if (reply.record && told && !without?.paths) {
      this.paths.set(`${id}/${folder}`, told.slice(0, MAX_HOSTS));
    }
    leads.set(target, [...(leads.get(target) ?? []), ...reply.leads]);
    return reply.record;
  }

  private knownHosts(id: string, folder: string): Contact[] {
    const lists = digestTest(id, folder);
    const hosts = [...(this.paths.get(`${id}/${folder}`) ?? [])];
    for (const [host, digest] of this.digests.values()) if (lists(digest)) hosts.push(host);
    return hosts;
  }
}
