import * as v from 'valibot';
import type { DatedEvent } from '../base/events.ts';
import type { DescribedSetting } from '../config/index.ts';
import { controlMethod } from './types.ts';

export interface About {
  version: string;
  name: string;
  url: string;
  token: string;
  community: string;
  isAdmin: boolean;
}

export const CONFIG_CALL = controlMethod<Record<string, DescribedSetting>>()('config', v.unknown());
export const ABOUT_CALL = controlMethod<About>()('about', v.unknown());
export const EVENTS_CALL = controlMethod<DatedEvent[]>()('events', v.unknown());
