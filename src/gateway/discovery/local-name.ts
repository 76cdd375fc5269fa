import type makeMdns from 'multicast-dns';
import type { Stoppable } from '../../base/async/stoppable.ts';
import type { Context } from '../../context.ts';
import type { Group } from '../../group/index.ts';
import { MDNS_NAME_TTL_SECONDS } from '../limits.ts';
import { MDNS_PORT, type MdnsLink, onEachLink, type Records } from '../mdns.ts';
import type { Gateway } from '../types.ts';
import { type Claimant, NameClaim } from './name-claim.ts';

const USUAL_PORT = 3142;
/** The TXT record beside the address: its version, the community and the standing. */
const AGENT_MARK = /^mashcache=1 (\w+) (\d+)/;

/** `localName` in the status. */
export interface LocalNameStatus {
  name: string;
  /** `standby`: another member answers. `taken`: a machine outside the community does. */
  state: 'answering' | 'standby' | 'taken';
  /** The address of that member or machine. */
  holder?: string;
}

/** Makes `clients.local_name` lead to a live agent. The status is undefined where it does not. */
export async function answerToLocalName(
  context: Context,
  { gateway, group }: { gateway: Gateway; group: Pick<Group, 'view'> },
): Promise<Stoppable & { status(): LocalNameStatus | undefined }> {
  const { community } = context.identity.keys;
  const name = context.config.clients.local_name;
  if (name === 'off') return { status: () => undefined, stop: async () => undefined };
  const claims = new Set<NameClaim>();
  let hasHadCompany = false;
  let wasTaken = false;

  /** A new machine that has not joined yet must not keep the name, nor one on an odd port. */
  function standing(): number {
    const { members, otherParents } = group.view();
    hasHadCompany ||= members.length + otherParents.length > 1;
    return 2 * Number(hasHadCompany) + Number(gateway.port === USUAL_PORT);
  }

  function status(): LocalNameStatus | undefined {
    const holders = [...claims].flatMap(({ holder }) => holder ?? []);
    // A member's machine may have it as its host name.
    const isMember = (holder: Claimant): boolean =>
      holder.community
        ? holder.community === community
        : group.view().members.some(({ host }) => host === holder.address);
    const outsider = holders.find((holder) => !isMember(holder));
    if (outsider) return { name, state: 'taken', holder: outsider.address };
    if ([...claims].some(({ isAnswering }) => isAnswering)) return { name, state: 'answering' };
    return claims.size > 0 ? { name, state: 'standby', holder: holders[0]?.address } : undefined;
  }

  function reportIfTaken(): void {
    const { state, holder } = status() ?? {};
    if (wasTaken || state !== 'taken') return;
    wasTaken = true;
    context.log.info(
      `${name} leads to ${holder}, which is not in this community; join it, or set clients.local_name`,
    );
  }

  const links = await onEachLink(context, gateway, (link) => {
    const self = (): Claimant => ({ address: link.address, community, standing: standing() });
    const responder = new NameResponder(name, link, self, reportIfTaken);
    claims.add(responder.claim);
    return () => {
      claims.delete(responder.claim);
      return responder.stop();
    };
  });
  return { status, stop: links.stop };
}

/** Runs a claim on one link's socket. */
class NameResponder {
  readonly claim: NameClaim;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly name: string,
    private readonly link: MdnsLink,
    private readonly self: () => Claimant,
    onChange: () => void,
  ) {
    this.claim = new NameClaim(self, Math.random);
    link.mdns.on('query', (query, asker) => link.isOnLink(asker) && this.onQuery(query, asker));
    link.mdns.on('response', ({ answers = [], additionals = [] }, sender) => {
      if (!link.isOnLink(sender) || sender.port !== MDNS_PORT) return;
      this.onRecords([...answers, ...additionals]);
      onChange();
    });
    this.wantAnswer();
  }

  /** Gives the goodbye to send. */
  stop(): Records {
    clearTimeout(this.timer);
    return this.claim.isAnswering ? this.response(0, true).answers : [];
  }

  private readonly isOurs = ({ name }: { name: string }): boolean =>
    name.toLowerCase() === this.name;

  private onQuery(query: makeMdns.QueryPacket, asker: { address: string; port: number }): void {
    const { id, questions = [], answers = [], authorities = [] } = query;
    const question = questions.find(this.isOurs);
    if (!question) return;
    // RFC 6762 section 8.1: a machine is about to take it as its host name. We make way.
    if (authorities.some(this.isOurs)) return void this.onRecords(authorities);
    // Section 7.1: the asker already has the answer.
    const isKnown = (record: Records[number]): boolean =>
      record.type === 'A' && this.isOurs(record) && 2 * (record.ttl ?? 0) > MDNS_NAME_TTL_SECONDS;
    if (answers.some(isKnown)) return;
    // Section 6.7: a plain DNS client is answered directly.
    if (this.claim.isAnswering && asker.port !== MDNS_PORT) {
      const questions = [{ name: question.name, type: question.type }];
      const reply = { id, questions, ...this.response(MDNS_NAME_TTL_SECONDS, false) };
      this.link.mdns.respond(reply, asker);
    }
    this.wantAnswer();
  }

  private onRecords(records: Records): void {
    const ours = records.filter(this.isOurs);
    const found = ours
      .flatMap((record) => (record.type === 'A' ? record : []))
      .find(({ data }) => this.link.isOnLink({ address: data }));
    if (!found) return;
    const [mark] = ours.flatMap((record) => (record.type === 'TXT' ? `${record.data}` : []));
    const [, community, standing = Infinity] = AGENT_MARK.exec(mark ?? '') ?? [];
    const isEcho = found.data === this.link.address && community === this.self().community;
    if (found.ttl === 0) return void this.wantAnswer();
    if (isEcho && this.claim.isAnswering) return;
    const other = { address: found.data, community, standing: Number(standing) };
    this.claim.hearAnswer(other, performance.now());
    this.schedule();
  }

  private wantAnswer(): void {
    this.claim.hearQuery(performance.now());
    this.schedule();
  }

  private schedule(): void {
    clearTimeout(this.timer);
    if (this.claim.wakeAt === Infinity) return;
    this.timer = setTimeout(
      () => {
        if (this.claim.tick(performance.now()) === 'probe') this.link.mdns.query(this.name, 'A');
        else this.link.mdns.respond(this.response(MDNS_NAME_TTL_SECONDS, true));
        this.schedule();
      },
      Math.max(0, this.claim.wakeAt - performance.now()),
    );
  }

  /** `flush` makes caches drop the last holder's address. NSEC says that there is no IPv6 one. */
  private response(ttl: number, flush: boolean): { answers: Records; additionals: Records } {
    const { name } = this;
    const { address, community, standing } = this.self();
    return {
      answers: [{ type: 'A', name, ttl, flush, data: address }],
      additionals: [
        { type: 'TXT', name, ttl, flush, data: `mashcache=1 ${community} ${standing}` },
        { type: 'NSEC', name, ttl, flush, data: { nextDomain: name, rrtypes: ['A', 'TXT'] } },
      ],
    };
  }
}
