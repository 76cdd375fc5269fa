import * as v from 'valibot';
import { count, nothing } from '../base/formats/schemas.ts';
import { controlMethod } from '../control/index.ts';
import type { Standing } from './gateway/known-link.ts';
import { siteName } from './names.ts';

export interface SubscriptionStatus {
  collection: string;
  /** Its name here. */
  name: string;
  /** The friend's version that is held here, if any is. */
  version?: number;
  /** Why the last attempt at this agent failed. */
  problem?: string;
}

export interface LinkStatus {
  name: string;
  /** `closed`: connected, but outside one side's hours or past its quota. */
  state: 'up' | 'closed' | 'down' | Exclude<Standing, 'standing'>;
  /** Why it is not up. */
  reason?: string;
  id: string;
  siteId?: string;
  /** Empty if the friend dials. */
  addresses: string[];
  /** The agent that carries it. */
  gateway?: string;
  rttMs?: number;
  bytesPerSecond?: number;
  savedBytes: number;
  takenBytes: number;
  givenBytes: number;
  /** What counts against the quota this month. */
  monthBytes: number;
  limits: { bytesPerSecond?: number; hours?: string; monthlyBytes?: number };
  subscriptions: SubscriptionStatus[];
}

export interface Subscribed {
  site: string;
  collection: string;
  name: string;
  version: number;
  /** What crossed the link for this command. */
  movedBytes: number;
}

/** Absent leaves a limit as it is, and null lifts it. */
const limits = {
  bytesPerSecond: v.nullish(count),
  hours: v.nullish(v.string()),
  monthlyBytes: v.nullish(count),
};
const addresses = v.optional(v.array(v.string()), []);
const site = v.string();

export const SITE_INVITE_CALL = controlMethod<{ invite: string; addresses: string[] }>()(
  'site.invite',
  v.object({ name: v.optional(siteName), addresses, ...limits }),
);
export const SITE_LINK_CALL = controlMethod<LinkStatus>()(
  'site.link',
  v.object({ invite: v.string(), name: siteName, addresses, ...limits }),
);
export const SITE_SET_CALL = controlMethod<LinkStatus>()(
  'site.set',
  v.object({
    site,
    name: v.optional(siteName),
    addresses,
    resume: v.optional(v.boolean()),
    ...limits,
  }),
);
export const SITE_UNLINK_CALL = controlMethod<{
  name: string;
  isUnaware: boolean;
  kept: string[];
}>()('site.unlink', v.object({ site }));
export const SITE_LS_CALL = controlMethod<LinkStatus[]>()('site.ls', nothing);
export const SITE_COLLECTIONS_CALL = controlMethod<{ name: string; version: number }[]>()(
  'site.collections',
  v.object({ site }),
);
export const SITE_SUBSCRIBE_CALL = controlMethod<Subscribed>()(
  'site.subscribe',
  v.object({
    site,
    collection: v.string(),
    name: v.optional(v.string()),
    share: v.optional(v.boolean(), true),
  }),
);
export const SITE_UNSUBSCRIBE_CALL = controlMethod<{ name: string; isKept: boolean }>()(
  'site.unsubscribe',
  v.object({ site, collection: v.string(), keep: v.optional(v.boolean()) }),
);

export type ArgsOf<Call extends { args: v.GenericSchema }> = v.InferOutput<Call['args']>;
