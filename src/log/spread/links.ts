import { LRUCache } from 'lru-cache';
import {
  LINK_MAX_AGENTS,
  LINK_PROBE_BYTES,
  LINK_PROBE_PERIOD_MS,
  LINK_ROW_LENGTH,
} from '../limits.ts';

/** flood-d's weight for a new sample. */
const SAMPLE_WEIGHT = 0.1;
/** Dearer than any working link on a LAN, so that measured links are used first. */
const UNMEASURED_COST_MS = 1000;

/** An agent's cheapest links: the other end, and the cost. */
export type LinkRow = [string, number][];

interface Link {
  roundTripMs?: number;
  msPerByte?: number;
  transferredAt?: number;
  /** What the agent at the other end reported about its own links. */
  row?: LinkRow;
}

/** A low sample is the link's true speed; a high one may be a handshake or a busy moment. */
function smooth(estimate: number | undefined, sample: number): number {
  return Math.min(sample, (1 - SAMPLE_WEIGHT) * (estimate ?? sample) + SAMPLE_WEIGHT * sample);
}

/** A link's cost is the time in which it answers with a probe's worth of bytes. */
export class Links {
  private readonly links = new LRUCache<string, Link>({ max: LINK_MAX_AGENTS });

  constructor(private readonly selfId: string) {}

  recordRoundTrip(id: string, ms: number): void {
    const link = this.linkTo(id);
    link.roundTripMs = smooth(link.roundTripMs, ms);
  }

  recordTransfer(id: string, bytes: number, startedAt: number, endedAt: number): void {
    if (bytes < LINK_PROBE_BYTES) return;
    const link = this.linkTo(id);
    const sendingMs = Math.max(0, endedAt - startedAt - (link.roundTripMs ?? 0));
    link.msPerByte = smooth(link.msPerByte, sendingMs / bytes);
    link.transferredAt = endedAt;
  }

  needsProbe(id: string, now: number): boolean {
    const transferredAt = this.links.peek(id)?.transferredAt;
    return transferredAt === undefined || now - transferredAt > LINK_PROBE_PERIOD_MS;
  }

  hear(id: string, row: LinkRow): void {
    this.linkTo(id).row = row;
  }

  row(): LinkRow {
    return [...this.links.keys()]
      .map((id): LinkRow[number] => [id, this.costTo(id)])
      .filter(([, cost]) => cost !== UNMEASURED_COST_MS)
      .sort((a, b) => a[1] - b[1])
      .slice(0, LINK_ROW_LENGTH);
  }

  costTo(id: string): number {
    return id === this.selfId ? 0 : (this.measured(id) ?? UNMEASURED_COST_MS);
  }

  /** The mean of what the two ends measured. */
  costBetween(a: string, b: string): number {
    const [there, back] = [this.reported(a, b), this.reported(b, a)];
    return ((there ?? back ?? UNMEASURED_COST_MS) + (back ?? there ?? UNMEASURED_COST_MS)) / 2;
  }

  cheapestFirst<Agent extends { id: string }>(agents: readonly Agent[]): Agent[] {
    return agents.toSorted((a, b) => this.costTo(a.id) - this.costTo(b.id));
  }

  private measured(id: string): number | undefined {
    const { roundTripMs, msPerByte = 0 } = this.links.peek(id) ?? {};
    return roundTripMs === undefined ? undefined : roundTripMs + msPerByte * LINK_PROBE_BYTES;
  }

  private reported(from: string, to: string): number | undefined {
    if (from === this.selfId) return this.measured(to);
    return this.links.peek(from)?.row?.find(([id]) => id === to)?.[1];
  }

  private linkTo(id: string): Link {
    const link = this.links.get(id) ?? {};
    this.links.set(id, link);
    return link;
  }
}
