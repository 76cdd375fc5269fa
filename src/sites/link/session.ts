// All the connections between one agent of each site. Only one of the two can dial, so it keeps
// spare connections open for the other to ask on. Each call has a connection to itself, and TCP
// does the multiplexing: a large file holds up no question.

import * as v from 'valibot';
import { Cancellation, type Signal } from '../../base/async/cancellation.ts';
import { within } from '../../base/async/deadline.ts';
import type { PeerReply } from '../../peer/index.ts';
import {
  LINE_IDLE_MS,
  LINE_WAITERS_MAX,
  LINES_MAX,
  LINES_SPARE,
  PING_PERIOD_MS,
  SILENCE_MS,
} from '../limits.ts';
import type { Asking } from '../types.ts';
import type { Line } from './line.ts';
import { callSchema, PING, type Terms } from './wire.ts';

/** This end's part on a line. */
export type Role = 'asking' | 'answering';

export interface SessionOwner {
  answer(topic: string, args: unknown, signal: Signal): Promise<PeerReply>;
  ownTerms(): Terms;
  onPing(theirs: Terms, rttMs: number): void;
  onReady(): void;
  onClose(): void;
  /** Absent at the end that listens. */
  dial?(role: Role): Promise<Line>;
}

export class Session {
  /** Both ends have had a line to ask on. */
  isReady = false;
  private isOpen = true;
  private readonly lines = { asking: new Set<Line>(), answering: new Set<Line>() };
  private readonly dialling = { asking: 0, answering: 0 };
  /** With when each last carried more than a ping. */
  private readonly free = new Map<Line, number>();
  private readonly waiters = new Set<(line: Line | undefined) => void>();
  private busyAnswering = 0;
  private readonly timer = setInterval(() => this.ping(), PING_PERIOD_MS);

  constructor(
    readonly isDeputy: boolean,
    private readonly owner: SessionOwner,
  ) {}

  add(line: Line, role: Role): void {
    const lines = this.lines[role];
    if (!this.isOpen || lines.size >= LINES_MAX) return void line.close();
    lines.add(line);
    line.onClose(() => {
      lines.delete(line);
      this.free.delete(line);
      if (this.all().length === 0) this.close();
      else this.replenish();
    });
    if (role === 'asking') this.release(line, performance.now());
    else void this.serve(line);
    this.replenish();
    if (this.isReady || this.lines.asking.size === 0 || this.lines.answering.size === 0) return;
    this.isReady = true;
    this.owner.onReady();
  }

  async ask(topic: string, args: unknown, { deadlineMs, signal }: Asking): Promise<PeerReply> {
    signal?.throwIfAborted();
    const began = performance.now();
    const line = await this.take(deadlineMs);
    const hangUp = (): void => line.close();
    signal?.addEventListener('abort', hangUp);
    // A late reply is still read, which is cheaper than a new connection.
    const pending = line
      .ask({ topic, args }, deadlineMs + SILENCE_MS, () => this.release(line, performance.now()))
      .finally(() => signal?.removeEventListener('abort', hangUp));
    const reply = await within(began + deadlineMs - performance.now(), pending);
    if (reply) return reply;
    pending.then((late) => late.body?.close()).catch(() => undefined);
    this.ping();
    throw new Error(`no reply within ${Math.round(deadlineMs)} ms`);
  }

  /** Tries every free line, which also tells the friend our terms. */
  ping(): void {
    for (const [line, usedAt] of [...this.free]) {
      this.free.delete(line);
      const isSurplus = [...this.lines.asking].filter(({ isOpen }) => isOpen).length > LINES_SPARE;
      if (isSurplus && performance.now() - usedAt > LINE_IDLE_MS) line.close();
      else void this.pingOn(line, usedAt);
    }
    this.replenish();
  }

  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    clearInterval(this.timer);
    for (const line of this.all()) line.close();
    for (const waiter of this.waiters) waiter(undefined);
    this.owner.onClose();
  }

  private all(): Line[] {
    return [...this.lines.asking, ...this.lines.answering];
  }

  private async pingOn(line: Line, usedAt: number): Promise<void> {
    const sentAt = performance.now();
    try {
      const call = { topic: PING.name, args: this.owner.ownTerms() };
      const { value, body } = await line.ask(call, SILENCE_MS, () => this.release(line, usedAt));
      body?.close();
      this.owner.onPing(v.parse(PING.value, value), performance.now() - sentAt);
    } catch {
      const hasWaited = performance.now() - sentAt > SILENCE_MS / 2;
      if (hasWaited && this.all().every(({ heardAt }) => heardAt < sentAt)) this.close();
    }
  }

  private take(deadlineMs: number): Promise<Line> {
    return new Promise((resolve, reject) => {
      if (!this.isOpen) throw new Error('the link is down');
      if (this.waiters.size >= LINE_WAITERS_MAX) {
        throw new Error(`${LINE_WAITERS_MAX} calls wait for the link already`);
      }
      const waiter = (line: Line | undefined): void => {
        clearTimeout(timer);
        this.waiters.delete(waiter);
        if (line) resolve(line);
        else reject(new Error(this.isOpen ? 'the link is busy' : 'the link is down'));
      };
      const timer = setTimeout(waiter, deadlineMs, undefined);
      // The one used last, so that those left over from a burst expire.
      const line = [...this.free.keys()].findLast(({ isOpen }) => isOpen);
      if (line && this.free.delete(line)) waiter(line);
      else this.waiters.add(waiter);
      this.replenish();
    });
  }

  private release(line: Line, usedAt: number): void {
    if (!line.isOpen) return;
    const [waiter] = this.waiters;
    if (waiter) waiter(line);
    else this.free.set(line, usedAt);
  }

  private async serve(line: Line): Promise<void> {
    const hungUp = new Cancellation();
    line.onClose(() => hungUp.cancel());
    try {
      for (;;) {
        const call = await line.nextCall(2 * PING_PERIOD_MS + SILENCE_MS);
        const { topic, args } = v.parse(callSchema, call);
        // Pings come on every free line at once, and must not look like demand.
        const weight = topic === PING.name ? 0 : 1;
        this.busyAnswering += weight;
        this.replenish();
        await line.answer(() => this.owner.answer(topic, args, hungUp.signal));
        this.busyAnswering -= weight;
      }
    } catch {
      line.close();
    }
  }

  private replenish(): void {
    const { lines, dialling, owner } = this;
    const lacking = {
      asking: Math.max(this.waiters.size, LINES_SPARE - lines.asking.size),
      answering: LINES_SPARE + this.busyAnswering - lines.answering.size,
    };
    for (const role of ['asking', 'answering'] as const) {
      const wanted = Math.min(lacking[role], LINES_MAX - lines[role].size);
      while (owner.dial && this.isOpen && dialling[role] < wanted) {
        dialling[role]++;
        // After a failure, the next call or ping tries again.
        owner.dial(role).then(
          (line) => {
            dialling[role]--;
            this.add(line, role);
          },
          () => dialling[role]--,
        );
      }
    }
  }
}
