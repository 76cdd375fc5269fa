// What commands ask of an agent about its redirected downloads.
import * as v from 'valibot';
import { controlMethod } from '../control/index.ts';
import type { Offer } from './dns/offer.ts';

/** Where the main port gives the `Plan`, for `use --agent` on the resolver's machine. */
export const PLAN_ROUTE = '_cdn';

export const RESOLVER_NAMES = ['pihole', 'dnsmasq', 'unbound', 'adguard'] as const;
export type ResolverName = (typeof RESOLVER_NAMES)[number];

/** It ends up in a resolver's settings, where it must not be able to start a line of its own. */
const word = v.pipe(v.string(), v.regex(/^[\w.:*-]+$/));

export const planSchema = v.object({
  /** As in the list: `*.` stands for the names below a domain. */
  names: v.array(word),
  /** The members that answer DNS. */
  servers: v.array(v.object({ host: word, port: v.number() })),
  /** The addresses of the members that serve downloads. */
  caches: v.array(word),
});

/** What a resolver must be told. */
export type Plan = v.InferOutput<typeof planSchema>;

export interface CdnDiagnosis {
  /** `fault` is why the last reading failed. */
  list: { services: number; names: string[]; fault?: string };
  /** This agent's comes first. */
  members: (Offer & { name: string })[];
  /** What came of reaching one listed host through `cdn.resolver`. */
  origin?: { host: string; fault?: string; isLoop?: boolean };
  hasResolver: boolean;
  refusedHosts: string[];
}

/** What a client on this machine meets. */
export interface Chain {
  unreachable: { name: string; key: string; place: string; why: string }[];
  /** By this machine's resolver: the addresses that are members', and the rest. */
  lookups: { host: string; ours: string[]; others: string[] }[];
}

export const CDN_PLAN_CALL = controlMethod<Plan>()('cdn.plan', v.object({}));
export const CDN_DIAGNOSE_CALL = controlMethod<CdnDiagnosis>()('cdn.diagnose', v.object({}));
