import * as v from 'valibot';
import { controlMethod } from '../control/index.ts';

/** What became of a setting at one agent. */
export const outcomeSchema = v.object({
  /** It has yet to restart for it. */
  isPending: v.boolean(),
  /** The place of that machine's own value. */
  localPlace: v.optional(v.string()),
  /** Why it runs without it. */
  fault: v.optional(v.string()),
});
export type Outcome = v.InferOutput<typeof outcomeSchema>;

export const pathsSchema = v.object({ paths: v.array(v.string()) });

export interface SharingReceipt {
  /** The agents that have it on disk, and know what it means. */
  recorded: { id: string; name: string }[];
  older: string[];
  silent: string[];
  failed: { name: string; reason: string }[];
}

/** A setting without a value is unset. */
export const SHARE_CALL = controlMethod<SharingReceipt & { paths: string[] }>()(
  'settings.share',
  v.object({ settings: v.array(v.object({ path: v.string(), value: v.optional(v.unknown()) })) }),
);
/** By id, for the agents that answered. */
export const SURVEY_CALL = controlMethod<Record<string, Outcome>>()('settings.survey', pathsSchema);
export const FILE_CALL = controlMethod<string>()('settings.file', v.unknown());
export const RELOAD_CALL = controlMethod<void>()('settings.reload', v.unknown());
export const OUTCOME_CALL = controlMethod<Outcome>()('settings.outcome', pathsSchema);
