import type { Socket } from 'node:net';
import {
  BROKER_BACKLOG_BYTES,
  BROKER_CLIENTS,
  BROKER_PENDING_CLIENTS,
  BROKER_TOTAL_BACKLOG_BYTES,
} from '../limits.ts';
import type { BrokerUser } from './access.ts';

/** Bounds the number of the broker's sockets, and what waits to be sent on them. */
export class Connections {
  private readonly sockets = new Set<Socket>();
  private readonly pending = new Set<Socket>();

  accept(socket: Socket): void {
    this.sockets.add(socket);
    this.pending.add(socket);
    socket.on('error', () => undefined).once('close', () => this.close(socket));
    if (this.pending.size > BROKER_PENDING_CLIENTS) this.closeOnePending();
  }

  /** False if there is no room. Guests cannot take the last places from agents. */
  logIn(socket: Socket, user: BrokerUser): boolean {
    const places = user === 'agent' ? BROKER_CLIENTS : 0.75 * BROKER_CLIENTS;
    if (this.sockets.size - this.pending.size >= places) return false;
    this.pending.delete(socket);
    return true;
  }

  /** Never waits, so a reader that is behind holds up nobody. */
  write(socket: Socket, bytes: Buffer): void {
    if (socket.destroyed) return;
    socket.write(bytes);
    if (socket.writableLength > 0) this.boundBacklog();
  }

  close(socket: Socket | undefined): void {
    if (!socket) return;
    this.sockets.delete(socket);
    this.pending.delete(socket);
    socket.destroy();
  }

  closeAll(): void {
    for (const socket of this.sockets) this.close(socket);
  }

  private boundBacklog(): void {
    let total = 0;
    let worst: { socket?: Socket; bytes: number } = { bytes: 0 };
    for (const socket of this.sockets) {
      const bytes = socket.writableLength;
      total += bytes;
      if (bytes > worst.bytes) worst = { socket, bytes };
    }
    if (worst.bytes > BROKER_BACKLOG_BYTES || total > BROKER_TOTAL_BACKLOG_BYTES) {
      this.close(worst.socket);
    }
  }

  /** A flood from one host then pushes out only its own connections. */
  private closeOnePending(): void {
    const byHost = new Map<string | undefined, Socket[]>();
    for (const socket of this.pending) {
      const host = socket.remoteAddress;
      byHost.set(host, [...(byHost.get(host) ?? []), socket]);
    }
    this.close([...byHost.values()].sort((a, b) => b.length - a.length)[0]?.[0]);
  }
}
