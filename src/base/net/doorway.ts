import { once } from 'node:events';
import type { Server, Socket } from 'node:net';
import { DOORWAY_MAX_WAITING } from '../limits.ts';

/** Hands a listening socket from one server to the next, so that a restart refuses nobody. */
export class Doorway {
  /** Set while another server is to come. */
  isKeptOpen = false;
  private kept: Server | undefined;
  private place = '';
  private readonly waiting: Socket[] = [];

  /** Those who waited are passed on in the next turn, so add the listeners in this one. */
  async listen(server: Server, { host, port }: { host: string; port: number }): Promise<void> {
    if (this.place !== `${host} ${port}`) this.shut();
    const listening = this.kept ? server.listen(this.kept) : server.listen(port, host);
    this.kept = undefined;
    await once(listening, 'listening');
    this.place = `${host} ${(server.address() as { port: number }).port}`;
    setImmediate(() => {
      for (const socket of this.waiting.splice(0)) {
        if (!socket.destroyed) server.emit('connection', socket);
      }
    });
  }

  /** In place of `server.close`. The caller ends the connections that it has. */
  async close(server: Server): Promise<void> {
    if (!this.isKeptOpen) return new Promise((resolve) => server.close(() => resolve()));
    this.kept = server.removeAllListeners().on('error', () => undefined);
    server.on('connection', (socket) => {
      if (this.waiting.length >= DOORWAY_MAX_WAITING) socket.destroy();
      else this.waiting.push(socket.on('error', () => socket.destroy()));
    });
  }

  /** No server comes after all. */
  shut(): void {
    this.kept?.close();
    this.kept = undefined;
    for (const socket of this.waiting.splice(0)) socket.destroy();
  }
}
