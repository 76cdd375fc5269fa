import * as v from 'valibot';
import { count, listOf, nothing } from '../base/formats/schemas.ts';
import { documentRef } from '../log/index.ts';
import { PIN_MAX_TARGETS } from './limits.ts';

const key = v.pipe(v.string(), v.startsWith('pin:'));
const failure = v.object({ url: v.string(), reason: v.string() });

/** For each target of a list, the bytes that the agent keeps of it, or null. */
export const pinSurveyMethod = {
  name: 'pin.survey',
  args: v.object({ key, document: documentRef }),
  value: v.object({ kept: listOf(v.nullable(count), PIN_MAX_TARGETS), freeBytes: count }),
};

/**
 * Starts or follows the fetch of one target. The keeper takes the URL from the signed list, so
 * a member cannot pin anything by calling this. Asked again until the state is not `working`.
 */
export const keepMethod = {
  name: 'pin.keep',
  args: v.object({ key, document: documentRef, index: count }),
  value: v.object({
    state: v.picklist(['working', 'kept', 'full', 'failed']),
    /** Fetched so far; kept; or, when full, missing. */
    bytes: count,
    reason: v.optional(v.string()),
    /** The keeper's disk is what failed, so another may do better. Older agents do not say. */
    isOwnFault: v.optional(v.boolean()),
  }),
};

/** Another member keeps these targets too. */
export const releaseMethod = {
  name: 'pin.release',
  args: v.object({ key, document: documentRef, indexes: listOf(count, PIN_MAX_TARGETS) }),
  value: nothing,
};

/** Starts or follows a group's run for a pin, at its parent. */
export const runMethod = {
  name: 'pin.run',
  args: v.object({ key, document: documentRef }),
  value: v.object({
    finished: v.boolean(),
    bytes: count,
    kept: count,
    shortfallBytes: count,
    /** The first few. */
    failures: v.array(failure),
  }),
};

export type KeepStatus = v.InferOutput<typeof keepMethod.value>;
export type RunStatus = v.InferOutput<typeof runMethod.value>;
