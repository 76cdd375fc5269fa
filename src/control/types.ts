import type { GenericSchema, InferOutput } from 'valibot';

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

/** One call of the control socket. The agent and the command share it, and so agree on its types. */
export interface ControlMethod<Args extends GenericSchema, Result> {
  name: string;
  args: Args;
  /** Never set: it only carries the type. */
  result?: Result;
}

/** `controlMethod<Result>()(name, args)`: the two steps let the arguments' type be inferred. */
export const controlMethod =
  <Result>() =>
  <Args extends GenericSchema>(name: string, args: Args): ControlMethod<Args, Result> => ({
    name,
    args,
  });

/** The local socket through which commands reach a running agent. Values travel as JSON. */
export interface Control {
  /** A thrown UserError reaches the user as it is. */
  handle<Args extends GenericSchema, Result>(
    method: ControlMethod<Args, Result>,
    handler: (
      args: InferOutput<Args>,
      call: ControlCall,
    ) => NoInfer<Result> | Promise<NoInfer<Result>>,
  ): void;
}
