import type { Socket } from 'node:net';
import { HttpError, UserError } from '../base/errors.ts';
import type { Config } from '../config/index.ts';
import {
  type Address,
  inNetwork,
  isLoopback,
  type Network,
  parseAddress,
  parseNetwork,
} from '../http/index.ts';
import type { ThisMachine } from '../origin/index.ts';
import { GATEWAY_MAX_REFUSALS, GATEWAY_REFUSAL_TIMEOUT_MS } from './limits.ts';
import { breakOff } from './wire/sockets.ts';

function parseAllowed(typed: string): Network {
  const network = parseNetwork(typed.trim());
  if (network) return network;
  throw new UserError(
    `clients.allow: "${typed}" is not an address or a network such as 10.0.0.0/8`,
    2,
  );
}

/** Decides which connections are served, and keeps track of them all. */
export class Admission {
  private readonly allowed: Network[];
  private readonly admitted = new Set<Socket>();
  private readonly refused = new Set<Socket>();
  private readonly countByClient = new Map<string, number>();

  constructor(
    private readonly settings: Config['clients'],
    private readonly machine: Pick<ThisMachine, 'isAttached'>,
  ) {
    this.allowed = settings.allow.map(parseAllowed);
  }

  /** Why a new connection from this address would not be served. */
  judge(address: Address): HttpError | undefined {
    if (!this.allows(address)) {
      return new HttpError(
        403,
        `${address} may not use this agent; to allow it, add its network to clients.allow`,
      );
    }
    const { connections } = this.settings;
    if (this.admitted.size >= connections) {
      return new HttpError(
        503,
        `this agent has its ${connections} connections (clients.connections)`,
      );
    }
    if (!isLoopback(address) && (this.countByClient.get(`${address}`) ?? 0) >= connections / 2) {
      return new HttpError(
        429,
        `${address} has half of this agent's connections (clients.connections)`,
      );
    }
    return undefined;
  }

  /** Gives what the connection is to be answered with, if it is not served. */
  onConnection(socket: Socket): HttpError | undefined {
    const address = parseAddress(socket.remoteAddress ?? '');
    if (!address) return void socket.destroy();
    const refusal = this.judge(address);
    if (refusal) this.refuse(socket);
    else this.admit(socket, `${address}`);
    return refusal;
  }

  closeAll(): void {
    for (const socket of [...this.admitted, ...this.refused]) breakOff(socket);
  }

  private allows(address: Address): boolean {
    if (this.allowed.length === 0) return this.machine.isAttached(address);
    if (['127.0.0.1', '::1'].includes(`${address}`)) return true;
    return this.allowed.some((network) => inNetwork(address, network));
  }

  private admit(socket: Socket, client: string): void {
    this.admitted.add(socket);
    this.countByClient.set(client, (this.countByClient.get(client) ?? 0) + 1);
    socket.once('close', () => {
      this.admitted.delete(socket);
      const left = (this.countByClient.get(client) ?? 1) - 1;
      if (left > 0) this.countByClient.set(client, left);
      else this.countByClient.delete(client);
    });
  }

  private refuse(socket: Socket): void {
    if (this.refused.size >= GATEWAY_MAX_REFUSALS) return void socket.destroy();
    this.refused.add(socket);
    const timer = setTimeout(() => socket.destroy(), GATEWAY_REFUSAL_TIMEOUT_MS);
    socket.once('close', () => {
      clearTimeout(timer);
      this.refused.delete(socket);
    });
  }
}
