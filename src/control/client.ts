import { existsSync } from 'node:fs';
import type { Socket } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import type { GenericSchema, InferInput } from 'valibot';
import { UserError } from '../base/errors.ts';
import { folderError } from '../base/files/folders.ts';
import { SERVICE_DATA_DIR } from '../config/index.ts';
import { ABOUT_CALL, type About } from './about.ts';
import { CONTROL_GREETING_TIMEOUT_MS, RESTART_TIMEOUT_MS } from './limits.ts';
import { connectTo, socketPaths } from './sockets.ts';
import type { ControlMethod, Progress } from './types.ts';
import { CONTROL_VERSION, lineOf, onMessages, type Reply } from './wire.ts';

export class NoAgentError extends UserError {
  constructor(dataDir: string) {
    const fix =
      dataDir === SERVICE_DATA_DIR
        ? 'start it with "sudo systemctl start mashcache"'
        : existsSync(SERVICE_DATA_DIR)
          ? 'use sudo to reach the system service'
          : 'start one with "mashcache run", or name its folder with --data-dir';
    super(`no agent is running on ${dataDir}; ${fix}`);
  }
}

async function connectToAgent(dataDir: string): Promise<Socket> {
  try {
    for (const path of await socketPaths(dataDir)) {
      const socket = await connectTo(path);
      if (socket) return socket;
    }
  } catch (error) {
    throw folderError(dataDir, error);
  }
  throw new NoAgentError(dataDir);
}

export async function callAgent<Args extends GenericSchema, Result>(
  dataDir: string,
  { name }: ControlMethod<Args, Result>,
  args?: InferInput<Args>,
  onProgress?: (update: Progress) => void,
): Promise<Result> {
  const socket = await connectToAgent(dataDir);
  return new Promise<Result>((resolve, reject) => {
    socket.setTimeout(CONTROL_GREETING_TIMEOUT_MS, () =>
      reject(new UserError(`the agent on ${dataDir} does not answer; is it paused?`)),
    );
    socket.on('close', () => reject(new UserError('the agent stopped before it answered')));
    onMessages(socket, (message) => {
      const reply = message as Reply;
      socket.setTimeout(0);
      if (reply.type === 'progress') onProgress?.(reply.progress);
      if (reply.type === 'result') resolve(reply.result as Result);
      if (reply.type === 'error') reject(new UserError(reply.message, reply.exitCode));
    });
    socket.write(lineOf({ version: CONTROL_VERSION, name, args }));
  }).finally(() => socket.destroy());
}

/** Whether an agent that is starting, or restarting, comes to answer `about` as wanted. */
export async function agentComesUp(
  dataDir: string,
  isWanted: (about: About) => boolean = () => true,
): Promise<boolean> {
  for (const deadline = performance.now() + RESTART_TIMEOUT_MS; performance.now() < deadline; ) {
    if (await callAgent(dataDir, ABOUT_CALL).then(isWanted, () => false)) return true;
    await pause(100);
  }
  return false;
}

/** For `.catch`, in commands that also work while the agent is stopped. */
export function unlessStopped(error: unknown): undefined {
  if (error instanceof NoAgentError) return undefined;
  throw error;
}
