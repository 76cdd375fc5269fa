import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import {
  BROKER_BACKLOG_BYTES,
  BROKER_CLIENTS,
  BROKER_PACKET_BYTES,
  BROKER_PENDING_CLIENTS,
  BROKER_TOTAL_BACKLOG_BYTES,
} from '../limits.ts';
import type { BrokerUser } from './access.ts';
import { PacketSizes } from './packet-sizes.ts';

/** Stands between sockets and aedes, which bounds neither their number, packets nor backlog. */
export class Connections {
  private readonly sockets = new Map<Duplex, Socket>();
  private readonly pending = new Set<Duplex>();
  private readonly users = new WeakMap<Duplex, BrokerUser>();

  accept(socket: Socket): Duplex {
    const stream = this.guard(socket);
    this.sockets.set(stream, socket);
    this.pending.add(stream);
    stream.once('close', () => this.forget(stream));
    if (this.pending.size > BROKER_PENDING_CLIENTS) this.closeOnePending();
    return stream;
  }

  /** False if there is no room. Guests cannot take the last places from agents. */
  logIn(stream: Duplex, user: BrokerUser): boolean {
    const places = user === 'agent' ? BROKER_CLIENTS : 0.75 * BROKER_CLIENTS;
    if (this.sockets.size - this.pending.size >= places) return false;
    this.pending.delete(stream);
    this.users.set(stream, user);
    return true;
  }

  userOf(stream: Duplex): BrokerUser | undefined {
    return this.users.get(stream);
  }

  closeAll(): void {
    for (const stream of this.sockets.keys()) stream.destroy();
  }

  private guard(socket: Socket): Duplex {
    const sizes = new PacketSizes(BROKER_PACKET_BYTES);
    const stream = new Duplex({
      // aedes holds up every publisher while one reader is behind, so it is never told of that.
      writableHighWaterMark: Number.MAX_SAFE_INTEGER,
      read: () => void socket.resume(),
      writev: (chunks, done) => {
        socket.write(Buffer.concat(chunks.map(({ chunk }) => chunk)));
        if (socket.writableLength > 0) this.boundBacklog();
        done();
      },
      destroy: (error, done) => {
        socket.destroy();
        done(error);
      },
    });
    socket.on('data', (chunk) => {
      if (!sizes.accept(chunk)) stream.destroy();
      else if (!stream.push(chunk)) socket.pause();
    });
    // What arrived before the socket closed is still to be read.
    socket.on('close', () => stream.push(null));
    socket.on('error', () => undefined);
    return stream;
  }

  private boundBacklog(): void {
    let total = 0;
    let worst: { stream?: Duplex; bytes: number } = { bytes: 0 };
    for (const [stream, { writableLength: bytes }] of this.sockets) {
      total += bytes;
      if (bytes > worst.bytes) worst = { stream, bytes };
    }
    if (worst.bytes > BROKER_BACKLOG_BYTES || total > BROKER_TOTAL_BACKLOG_BYTES) {
      this.close(worst.stream);
    }
  }

  /** A flood from one host then pushes out only its own connections. */
  private closeOnePending(): void {
    const byHost = new Map<string | undefined, Duplex[]>();
    for (const stream of this.pending) {
      const host = this.sockets.get(stream)?.remoteAddress;
      byHost.set(host, [...(byHost.get(host) ?? []), stream]);
    }
    this.close([...byHost.values()].sort((a, b) => b.length - a.length)[0]?.[0]);
  }

  private close(stream: Duplex | undefined): void {
    if (!stream) return;
    this.forget(stream);
    stream.destroy();
  }

  private forget(stream: Duplex): void {
    this.sockets.delete(stream);
    this.pending.delete(stream);
  }
}
