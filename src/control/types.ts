import type { GenericSchema } from 'valibot';

export interface Progress {
  done: number;
  total?: number;
  unit: 'bytes' | 'items';
  label?: string;
}

export interface ControlCall {
  progress(update: Progress): void;
  /** Aborted when the command that asked goes away. */
  signal: AbortSignal;
}

/** The local socket through which commands reach a running agent. Values travel as JSON. */
export interface Control {
  /** A thrown UserError reaches the user as it is. */
  handle<Args>(
    name: string,
    schema: GenericSchema<unknown, Args>,
    handler: (args: Args, call: ControlCall) => unknown,
  ): void;
}
