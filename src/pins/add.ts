import * as v from 'valibot';
import { isCron } from '../base/async/cron.ts';
import { inParallel } from '../base/async/parallel.ts';
import { UserError } from '../base/errors.ts';
import { formatBytes } from '../base/format.ts';
import { count } from '../base/formats/schemas.ts';
import type { ControlCall } from '../control/index.ts';
import { imageTargets, type Sources } from '../ecosystems/index.ts';
import { type DocumentRef, HOLDER_WORK_DEADLINE_MS } from '../log/index.ts';
import type { Origin } from '../origin/index.ts';
import { planPin } from './assignment.ts';
import { PIN_MAX_TARGETS, PIN_PARALLEL_FETCHES } from './limits.ts';
import { type RunStatus, runMethod } from './methods.ts';
import type { PinParts } from './parts.ts';
import { type PinReport, reportOnPin } from './report.ts';
import { surveyKeepers } from './run.ts';
import { packagesSchema, packageTargets } from './targets/package-targets.ts';
import {
  decodePinList,
  encodePinList,
  pinKey,
  pinWith,
  requestFor,
  type Target,
  targetId,
  targetSchema,
} from './targets/pin-list.ts';

/** The last moment that a Date can show. */
const LATEST_MS = 8.64e15;

export const pinRequestSchema = v.object({
  name: v.optional(v.pipe(v.string(), v.nonEmpty('must not be empty'))),
  targets: v.array(targetSchema),
  image: v.optional(
    v.object({ repository: v.string(), reference: v.string(), platforms: v.array(v.string()) }),
  ),
  packages: v.optional(packagesSchema),
  schedule: v.optional(v.string()),
  bytesPerSecond: v.optional(count),
  expiresAt: v.optional(v.pipe(count, v.maxValue(LATEST_MS, 'is too far away'))),
});

type PinRequest = v.InferOutput<typeof pinRequestSchema>;
export type PinResult = PinReport & Pick<RunStatus, 'failures'>;

/** What it takes to turn a command into a list of targets with their sizes. */
export interface PinSources {
  sources: Sources;
  origin: Origin;
  readUrl(typed: string): { url: string; source?: string };
}

export async function addPin(
  parts: PinParts & PinSources,
  request: PinRequest,
  call: ControlCall,
): Promise<PinResult> {
  const { log, documents } = parts;
  const { schedule, bytesPerSecond, expiresAt } = request;
  if (schedule !== undefined && !isCron(schedule)) {
    throw new UserError(`"${schedule}" is not a cron schedule such as "0 2 * * 1"`, 2);
  }
  await log.prepareToWrite('pin');
  const targets = await targetsOf(parts, request);
  const name = request.name ?? defaultName(targets);
  const key = pinKey(name);
  log.checkRoomFor(key);
  await measure(parts, targets, call);
  const document = await documents.put(key, encodePinList(targets));
  const { shortfallBytes } = planPin(targets, await surveyKeepers(parts, key, document));
  if (shortfallBytes > 0) throw tooLarge(formatBytes(shortfallBytes));

  call.signal.throwIfAborted();
  const undo = await undoFor(parts, key);
  const command = { type: 'pin', name, document, schedule, bytesPerSecond, expiresAt } as const;
  await log.append(key, command);

  const run = schedule ? undefined : await followRun(parts, key, document, targets, call);
  if (run && (run.shortfallBytes > 0 || run.kept === 0)) {
    await undo();
    if (run.shortfallBytes > 0) throw tooLarge(`at least ${formatBytes(run.shortfallBytes)}`);
    throw new UserError(`cannot pin ${run.failures[0]?.url}: ${run.failures[0]?.reason}`);
  }
  const report = await reportOnPin(parts, pinWith(parts.log, key, document));
  const failures = run?.failures ?? [];
  if (run && report.keptItems < run.kept) {
    failures.push({ url: name, reason: 'an agent could not record on disk what it fetched' });
  }
  return { ...report, failures };
}

/** Holds on to the list that stands, since a long fetch may outlast the agents' copies of it. */
async function undoFor({ log, documents }: PinParts, key: string): Promise<() => Promise<void>> {
  const before = log.commands.get(key)?.command ?? { type: 'remove' };
  const targets =
    before.type === 'pin' &&
    (await documents.get(key, before.document, decodePinList).catch(() => undefined));
  return async () => {
    if (targets) await documents.put(key, encodePinList(targets)).catch(() => undefined);
    await log.append(key, before);
  };
}

function tooLarge(shortfall: string): UserError {
  return new UserError(
    `the pin does not fit: the group is ${shortfall} short; raise pins.quota or disk, or unpin something`,
  );
}

function defaultName([first, ...rest]: Target[]): string {
  return rest.length === 0 ? `${first?.url}` : `${first?.url} and ${rest.length} more`;
}

async function targetsOf(parts: PinSources, request: PinRequest): Promise<Target[]> {
  const { image, packages } = request;
  const all = request.targets.map((target): Target => {
    const { url, source } = parts.readUrl(target.url);
    return { ...target, url, source };
  });
  if (image) all.push(...(await imageTargets(parts.sources, image, image.platforms)));
  if (packages) all.push(...(await packageTargets(parts, packages)));
  const targets = [...new Map(all.map((target) => [targetId(target), target])).values()];
  if (targets.length === 0 || targets.length > PIN_MAX_TARGETS) {
    throw new UserError(`a pin has from 1 to ${PIN_MAX_TARGETS} URLs, not ${targets.length}`, 2);
  }
  return targets;
}

/** So that a pin is refused before it costs the uplink anything. Some origins do not say. */
async function measure(parts: PinSources, targets: Target[], call: ControlCall): Promise<void> {
  const unknown = targets.filter(({ length }) => length === undefined);
  let done = 0;
  await inParallel(unknown, 2 * PIN_PARALLEL_FETCHES, async (target) => {
    call.signal.throwIfAborted();
    target.length = await lengthAtOrigin(parts, target).catch(() => undefined);
    call.progress({ done: ++done, total: unknown.length, unit: 'items', label: 'measured' });
  });
}

async function lengthAtOrigin(
  { origin, sources }: PinSources,
  target: Target,
): Promise<number | undefined> {
  const request = await requestFor(sources, target);
  if (origin.isDown(request.url)) return undefined;
  const head = await origin.fetch({ ...request, method: 'HEAD' });
  head.body.close();
  if (head.status === 200) return head.length;
  if (head.status === 404) return undefined;
  // Signed links and some registries refuse HEAD.
  const headers = { ...request.headers, range: 'bytes=0-0' };
  const first = await origin.fetch({ ...request, headers, method: 'GET' });
  first.body.close();
  if (first.status === 200) return first.length;
  const [, total] = /^bytes 0-0\/(\d{1,15})$/.exec(`${first.headers['content-range']}`) ?? [];
  return total === undefined ? undefined : Number(total);
}

/** The parent runs it, so it goes on if the command is interrupted. */
async function followRun(
  { group, peers }: PinParts,
  key: string,
  document: DocumentRef,
  targets: Target[],
  call: ControlCall,
): Promise<RunStatus> {
  const isMeasured = targets.every(({ length }) => length !== undefined);
  const total = targets.reduce((sum, { length = 0 }) => sum + length, 0);
  let coordinator = group.view().parent ?? group.view().self;
  for (;;) {
    call.signal.throwIfAborted();
    const args = { key, document };
    const reply = await peers
      .call(coordinator, runMethod, args, HOLDER_WORK_DEADLINE_MS)
      .catch((error: unknown) => {
        if (coordinator.id === group.view().self.id) throw error;
        coordinator = group.view().self;
      });
    if (!reply) continue;
    const status = reply.value;
    if (status.finished) return status;
    const label = `${status.kept} of ${targets.length} items`;
    call.progress({
      done: status.bytes,
      total: isMeasured ? total : undefined,
      unit: 'bytes',
      label,
    });
  }
}
