import * as v from 'valibot';
import { controlMethod } from '../control/index.ts';
import type { PortalSighting } from './types.ts';

/** For `doctor`. It names hosts that clients asked for, so it is not in the public status. */
export const PORTALS_CALL = controlMethod<PortalSighting[]>()('origin.portals', v.unknown());
