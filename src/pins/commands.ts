import * as v from 'valibot';
import { UserError } from '../base/errors.ts';
import { nothing } from '../base/formats/schemas.ts';
import { controlMethod } from '../control/index.ts';
import { plainSpelling } from '../http/index.ts';
import { addPin, type PinResult, type PinSources, pinRequestSchema } from './add.ts';
import type { PinParts } from './parts.ts';
import { type PinReport, reportOnPin } from './report.ts';
import { decodePinList, encodePinList, standingPins } from './targets/pin-list.ts';

/** Each is the name of a pin or a URL in one, as typed and as a full path. */
const unpinSchema = v.object({ choices: v.array(v.tuple([v.string(), v.string()])) });

export const PIN_CALL = controlMethod<PinResult>()('pin', pinRequestSchema);
export const UNPIN_CALL = controlMethod<{ unpinned: string[] }>()('unpin', unpinSchema);
export const PINS_CALL = controlMethod<PinReport[]>()('pins', nothing);

export function handlePinCommands(parts: PinParts & PinSources): void {
  const { context, log } = parts;
  context.control.handle(PIN_CALL, (request, call) => addPin(parts, request, call));
  context.control.handle(UNPIN_CALL, async ({ choices }) => {
    await log.prepareToWrite('unpin');
    const unpinned: string[] = [];
    for (const [typed, path] of choices) {
      const name = (await unpinNamed(parts, [typed, path])) ?? (await unpinUrl(parts, typed));
      if (!name) throw new UserError(`${typed} is not pinned; "mashcache pins" lists the pins`);
      unpinned.push(name);
    }
    return { unpinned };
  });
  context.control.handle(PINS_CALL, async () => {
    const reports: PinReport[] = [];
    for (const pin of standingPins(log.commands)) reports.push(await reportOnPin(parts, pin));
    return reports.sort((a, b) => (a.name < b.name ? -1 : 1));
  });
}

async function unpinNamed({ log }: PinParts, names: string[]): Promise<string | undefined> {
  const pin = standingPins(log.commands).find(({ command }) => names.includes(command.name));
  if (pin) await log.append(pin.key, { type: 'remove' });
  return pin?.command.name;
}

/** Takes a URL out of every pin that lists it. */
async function unpinUrl(parts: PinParts & PinSources, typed: string): Promise<string | undefined> {
  const { log, documents } = parts;
  if (!/^https?:\/\/|^\//i.test(typed)) return undefined;
  const { url } = parts.readUrl(typed);
  let wasPinned = false;
  for (const { key, command } of standingPins(log.commands)) {
    const targets = await documents.get(key, command.document, decodePinList);
    const rest = targets.filter((target) => plainSpelling(target.url) !== plainSpelling(url));
    if (rest.length === targets.length) continue;
    wasPinned = true;
    const document = rest.length > 0 && (await documents.put(key, encodePinList(rest)));
    await log.append(key, document ? { ...command, document } : { type: 'remove' });
  }
  return wasPinned ? url : undefined;
}
