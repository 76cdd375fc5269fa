import type { Socket } from 'node:net';
import { countGarbage } from '../../base/bytes/garbage.ts';
import { ResponseParser } from '../../http/index.ts';
import type { Dialer } from '../connect/dialer.ts';
import type { Path } from '../connect/router.ts';
import { ORIGIN_BLOCK_BYTES, ORIGIN_IDLE_MS, ORIGIN_MAX_IDLE_SOCKETS } from '../limits.ts';

/** The one request that a connection carries at a time. */
export interface Occupant {
  onData(): void;
  /** With no error, the origin has closed the connection properly. */
  onEnd(error?: unknown): void;
}

export class Connection {
  readonly parser = new ResponseParser();
  occupant: Occupant | undefined;

  constructor(
    readonly socket: Socket,
    readonly route: string,
  ) {
    socket
      .setTimeout(ORIGIN_IDLE_MS)
      .on('timeout', () => this.occupant ?? socket.destroy())
      .on('end', () => this.occupant?.onEnd())
      .on('error', (error) => this.occupant?.onEnd(error))
      .on('close', () => this.occupant?.onEnd({ code: 'ECONNRESET' }))
      .resume();
  }

  /** The bytes are valid only during the call. */
  receive(bytes: Buffer): void {
    if (!this.occupant) return void this.socket.destroy();
    this.parser.push(bytes);
    this.occupant.onData();
    this.parser.copyUnread();
  }
}

/** Idle connections by route, which is the host and what the guard made of it. */
export class ConnectionPool {
  private readonly idle = new Map<string, Connection[]>();
  private scratch: Buffer | undefined;

  constructor(private readonly dialer: Dialer) {}

  async open(path: Path, route: string): Promise<Connection> {
    this.scratch ??= Buffer.allocUnsafeSlow(ORIGIN_BLOCK_BYTES);
    const buffer = this.scratch;
    let receiver: Connection | undefined;
    const callback = (count: number): boolean => {
      receiver?.receive(buffer.subarray(0, count));
      return true;
    };
    const socket = await this.dialer.forRequests(path, { buffer, callback });
    const connection = new Connection(socket, route);
    receiver = connection;
    socket.on('data', (chunk: Buffer) => {
      connection.receive(chunk);
      countGarbage(chunk.length);
    });
    socket.once('close', () => {
      const others = this.idle.get(route)?.filter((other) => other !== connection) ?? [];
      if (others.length > 0) this.idle.set(route, others);
      else this.idle.delete(route);
    });
    return connection;
  }

  take(route: string): Connection | undefined {
    const connection = this.idle.get(route)?.pop();
    return !connection || connection.socket.writable ? connection : this.take(route);
  }

  give(connection: Connection): void {
    const { socket, route } = connection;
    const others = this.idle.get(route) ?? [];
    if (others.length >= ORIGIN_MAX_IDLE_SOCKETS || !socket.writable) return void socket.destroy();
    if (others.push(connection) === 1) this.idle.set(route, others);
    if (socket.isPaused()) socket.resume();
  }
}
