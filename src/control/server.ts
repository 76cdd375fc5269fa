import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { rm } from 'node:fs/promises';
import { createServer, type Server, type Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import * as v from 'valibot';
import type { Stoppable } from '../base/async/stoppable.ts';
import { messageOf, UserError } from '../base/errors.ts';
import { folderError, makeFolder } from '../base/files/folders.ts';
import { CONTROL_MAX_CONNECTIONS, CONTROL_PROGRESS_INTERVAL_MS } from './limits.ts';
import { connectTo, controlFolder, socketPaths, withShortPath } from './sockets.ts';
import type { Control, ControlCall } from './types.ts';
import { CONTROL_VERSION, lineOf, onMessages, type Reply, requestSchema } from './wire.ts';

type Handler = (args: unknown, call: ControlCall) => unknown;

const LOCK_ATTEMPTS = 4;

/**
 * Takes the data folder for this agent, and answers commands. Calls wait for `ready`, as their
 * handler may not exist before.
 */
export async function startControl(
  dataDir: string,
  ready?: Promise<unknown>,
): Promise<Control & Stoppable> {
  const handlers = new Map<string, Handler>();
  const sockets = new Set<Socket>();
  const release = await lock(dataDir, (socket) => {
    sockets.add(socket);
    socket.on('close', () => sockets.delete(socket));
    serve(socket, async (name) => {
      await ready;
      return handlers.get(name);
    });
  }).catch((error) => {
    throw error instanceof UserError ? error : folderError(dataDir, error);
  });
  return {
    handle({ name, args: schema }, handler) {
      handlers.set(name, (args, call) => {
        const bare = args === undefined && !v.is(schema, args);
        const parsed = v.safeParse(schema, bare ? {} : args);
        if (parsed.success) return handler(parsed.output, call);
        const [issue] = parsed.issues;
        throw new UserError(`${v.getDotPath(issue) ?? name}: ${issue.message}`, 2);
      });
    },
    async stop() {
      for (const socket of sockets) socket.destroy();
      await release();
    },
  };
}

/** Listens first and looks for rivals second, so of two agents at least one sees the other. */
async function lock(
  dataDir: string,
  accept: (socket: Socket) => void,
): Promise<() => Promise<void>> {
  await makeFolder(controlFolder(dataDir));
  for (let attempt = 1; ; attempt++) {
    const path = join(controlFolder(dataDir), `${randomBytes(4).toString('hex')}.sock`);
    const server: Server = createServer(accept);
    server.maxConnections = CONTROL_MAX_CONNECTIONS;
    await withShortPath(path, (shortPath) => once(server.listen(shortPath), 'listening'));
    const release = async (): Promise<void> => {
      server.close();
      await rm(path, { force: true }).catch(() => undefined);
    };
    const isAlone = await hasNoRival(dataDir, path).catch(async (error) => {
      await release();
      throw error;
    });
    if (isAlone) return release;
    await release();
    if (attempt === LOCK_ATTEMPTS) {
      throw new UserError(
        `another agent is already running on the data folder ${dataDir}; stop it, or give this one its own --data-dir`,
      );
    }
    // Two that start together both step back; chance lets one of them through.
    await pause(Math.random() * 50 * attempt);
  }
}

async function hasNoRival(dataDir: string, ownPath: string): Promise<boolean> {
  for (const path of await socketPaths(dataDir)) {
    if (path === ownPath) continue;
    const rival = await connectTo(path);
    rival?.destroy();
    if (rival) return false;
    await rm(path, { force: true });
  }
  return true;
}

function serve(socket: Socket, find: (name: string) => Promise<Handler | undefined>): void {
  const gone = new AbortController();
  socket.on('error', () => socket.destroy()).on('close', () => gone.abort());
  const send = (reply: Reply): boolean => socket.writable && socket.write(lineOf(reply));
  let lastProgressAt = Number.NEGATIVE_INFINITY;
  const call: ControlCall = {
    signal: gone.signal,
    progress(progress) {
      const isDue = performance.now() - lastProgressAt >= CONTROL_PROGRESS_INTERVAL_MS;
      if (socket.writableNeedDrain || !(isDue || progress.done === progress.total)) return;
      lastProgressAt = performance.now();
      send({ type: 'progress', progress });
    },
  };
  let isTaken = false;
  onMessages(socket, async (message) => {
    if (isTaken) return;
    isTaken = true;
    try {
      const { version, name, args } = v.parse(requestSchema, message);
      send({ type: 'accepted' });
      const handler = version <= CONTROL_VERSION ? await find(name) : undefined;
      if (!handler) {
        throw new UserError(
          `the running agent does not know "${name}"; restart it after an upgrade`,
        );
      }
      send({ type: 'result', result: await handler(args, call) });
    } catch (error) {
      const exitCode = error instanceof UserError ? error.exitCode : 1;
      send({ type: 'error', message: messageOf(error), exitCode });
    }
    socket.end();
  });
}
