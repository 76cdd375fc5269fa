import { setMaxListeners } from 'node:events';
import { HttpError } from '../errors.ts';

/** The promise's result, or undefined if it takes longer. The work itself goes on. */
export function within<Result>(ms: number, work: Promise<Result>): Promise<Result | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(undefined), ms);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

export interface Deferred<Value> {
  promise: Promise<Value>;
  resolve(value: Value): void;
}

export function deferred<Value = void>(): Deferred<Value> {
  let resolve: (value: Value) => void = () => undefined;
  const promise = new Promise<Value>((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}

/** Nobody waits for the answer any more. The status is the one that nginx logs for it. */
class CancelledError extends HttpError {
  constructor() {
    super(499, 'the request was cancelled');
  }
}

/** A signal that any number may listen to. It is made on first use, as most work never needs it. */
export class Cancellation {
  private controller: AbortController | undefined;

  get signal(): AbortSignal {
    return this.made().signal;
  }

  cancel(): void {
    this.made().abort(new CancelledError());
  }

  private made(): AbortController {
    if (!this.controller) {
      this.controller = new AbortController();
      setMaxListeners(0, this.controller.signal);
    }
    return this.controller;
  }
}
