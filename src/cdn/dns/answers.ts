// What a DNS question is answered with. No I/O.
import {
  type Answer,
  AUTHORITATIVE_ANSWER,
  decode,
  encode,
  encodingLength,
  type Packet,
  type Question,
  RECURSION_AVAILABLE,
  RECURSION_DESIRED,
} from 'dns-packet';
import type { Address } from '../../http/index.ts';
import {
  BUSY_UTILIZATION,
  DNS_DATAGRAM_BYTES,
  DNS_MAX_ADDRESSES,
  DNS_TTL_SECONDS,
} from '../limits.ts';
import type { KnownHosts } from '../list/hosts.ts';
import { addressFor, type Family, type Offer } from './offer.ts';

const CODES = { ok: 0, malformed: 1, failure: 2, unsupported: 4, refused: 5 };
const OPCODE_BITS = 0x7800;
const FAMILIES: Record<string, Family | undefined> = { A: 'ipv4', ANY: 'ipv4', AAAA: 'ipv6' };

interface Knowledge {
  hosts(): KnownHosts | undefined;
  offers(): Promise<Offer[]>;
  allows(asker: Address): boolean;
}

export class Answers {
  /** Clients mostly take the first address, so each answer starts with the next member. */
  private readonly turns = { ipv4: 0, ipv6: 0 };

  constructor(private readonly known: Knowledge) {}

  /** Undefined for a message that deserves no reply. */
  async replyTo(message: Buffer, asker: Address): Promise<Buffer | undefined> {
    const query = queryIn(message);
    if (!query) return undefined;
    const [question, another] = query.questions ?? [];
    if ((query.flags ?? 0) & OPCODE_BITS) return reply(query, 'unsupported');
    if (!question || another) return reply({ ...query, questions: [] }, 'malformed');
    if (!this.known.allows(asker) || question.class !== 'IN') return reply(query, 'refused');
    const hosts = this.known.hosts();
    if (!hosts) return reply(query, 'failure');
    const host = hosts.find(question.name);
    if (!host?.isListed) return reply(query, 'refused');

    const family = FAMILIES[question.type];
    // An empty answer also keeps HTTPS records, with their hints at the real addresses, from clients.
    if (!family) return reply(query, 'ok');
    const offers = (await this.known.offers()).filter(
      ({ http, services }) => http && services.includes(host.service),
    );
    if (offers.length === 0) return reply(query, 'failure');
    const addresses = chooseAddresses(offers, family, asker, this.turns[family]++);
    const records = addresses.map((address) => recordOf(question, family, address));
    return reply(query, 'ok', records);
  }
}

/** Members with headroom, or all if none has any: a slow cache is better than a failed download. */
function chooseAddresses(offers: Offer[], family: Family, asker: Address, turn: number): string[] {
  const addressesOf = (members: Offer[]): string[] =>
    [
      ...new Set(members.flatMap(({ http }) => (http && addressFor(http, family, asker)) ?? [])),
    ].sort();
  const free = addressesOf(offers.filter(({ utilization }) => utilization < BUSY_UTILIZATION));
  const chosen = free.length > 0 ? free : addressesOf(offers);
  const first = turn % chosen.length;
  return [...chosen.slice(first), ...chosen.slice(0, first)].slice(0, DNS_MAX_ADDRESSES);
}

function queryIn(message: Buffer): Packet | undefined {
  try {
    const packet = decode(message);
    return packet.type === 'query' ? packet : undefined;
  } catch {
    return undefined;
  }
}

function recordOf({ name }: Question, family: Family, data: string): Answer {
  return { name, type: family === 'ipv4' ? 'A' : 'AAAA', ttl: DNS_TTL_SECONDS, data };
}

function reply(query: Packet, code: keyof typeof CODES, answers: Answer[] = []): Buffer {
  const echoed = (query.flags ?? 0) & (OPCODE_BITS | RECURSION_DESIRED);
  // Without these, resolvers take an empty answer for a referral, and ask elsewhere.
  const standing = code === 'ok' ? AUTHORITATIVE_ANSWER | RECURSION_AVAILABLE : 0;
  const hasEdns = query.additionals?.some(({ type }) => type === 'OPT');
  const packet: Packet = {
    type: 'response',
    id: query.id,
    flags: echoed | standing | CODES[code],
    questions: query.questions?.slice(0, 1),
    answers,
    additionals: hasEdns ? [{ type: 'OPT', name: '.', udpPayloadSize: 1232 } as Answer] : [],
  };
  while (answers.length > 1 && encodingLength(packet) > DNS_DATAGRAM_BYTES) answers.pop();
  return encode(packet);
}
