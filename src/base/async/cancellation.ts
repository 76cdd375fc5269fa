import { setMaxListeners } from 'node:events';
import { HttpError } from '../errors.ts';

/** The part of an AbortSignal that a request needs. Node's own functions do not take one. */
export interface Signal {
  readonly aborted: boolean;
  readonly reason: unknown;
  throwIfAborted(): void;
  addEventListener(type: 'abort', listener: () => void): void;
  removeEventListener(type: 'abort', listener: () => void): void;
}

/** Nobody waits for the answer any more. The status is the one that nginx logs for it. */
class CancelledError extends HttpError {
  constructor() {
    super(499, 'the request was cancelled');
  }
}

/** For each request: an AbortSignal's listeners are dear to add and to remove. */
export class Cancellation implements Signal {
  aborted = false;
  reason: unknown;
  private listeners: (() => void)[] = [];

  get signal(): Signal {
    return this;
  }

  cancel(reason: unknown = new CancelledError()): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    while (this.listeners.length > 0) this.listeners.shift()?.();
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }

  addEventListener(_type: 'abort', listener: () => void): void {
    if (!this.aborted) this.listeners.push(listener);
  }

  removeEventListener(_type: 'abort', listener: () => void): void {
    const at = this.listeners.lastIndexOf(listener);
    if (at === this.listeners.length - 1) this.listeners.pop();
    else if (at >= 0) this.listeners.splice(at, 1);
  }
}

/** For a part's whole life: a real signal, which any number may listen to. */
export function stopController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}
