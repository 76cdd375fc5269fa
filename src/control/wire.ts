// One call a connection, as lines of JSON: the request; then a greeting, progress, and the outcome.
import type { Socket } from 'node:net';
import * as v from 'valibot';
import { CONTROL_MESSAGE_MAX_BYTES } from './limits.ts';
import type { Progress } from './types.ts';

export const CONTROL_VERSION = 1;

export const requestSchema = v.object({
  version: v.number(),
  name: v.string(),
  args: v.optional(v.unknown()),
});

export type Reply =
  | { type: 'accepted' }
  | { type: 'progress'; progress: Progress }
  | { type: 'result'; result?: unknown }
  | { type: 'error'; message: string; exitCode: 1 | 2 };

export const lineOf = (message: object): string => `${JSON.stringify(message)}\n`;

/** Destroys the socket on a line that is too long or is not JSON. */
export function onMessages(socket: Socket, listener: (message: unknown) => void): void {
  let pending = '';
  socket.setEncoding('utf8').on('data', (chunk: string) => {
    const lines = chunk.split('\n');
    lines[0] = pending + lines[0];
    pending = lines.pop() ?? '';
    try {
      if (pending.length > CONTROL_MESSAGE_MAX_BYTES) throw new Error('the message is too large');
      for (const line of lines) listener(JSON.parse(line));
    } catch (error) {
      socket.destroy(error as Error);
    }
  });
}
