import type { Socket } from 'node:net';
import { networkInterfaces } from 'node:os';
import { ADDRESS_CHECK_MS } from '../limits.ts';

function systemAddresses(): string[] {
  return Object.values(networkInterfaces()).flatMap((entries = []) =>
    entries.map(({ address }) => address),
  );
}

/**
 * Resets connections whose own address this machine has lost, as to a new DHCP lease. The kernel
 * keeps them open, and whatever is sent on them is never answered. No timer runs without sockets.
 */
export class AddressWatch {
  private readonly sockets = new Set<Socket>();
  private timer: NodeJS.Timeout | undefined;
  /** An address that was never listed, such as most of 127/8, cannot be seen to go. */
  private readonly wasListed = new WeakSet<Socket>();

  constructor(private readonly readAddresses: () => string[] = systemAddresses) {}

  /** Call it before the socket has connected. */
  watch<Kind extends Socket>(socket: Kind): Kind {
    this.sockets.add(socket);
    this.timer ??= setInterval(() => this.check(this.sockets), ADDRESS_CHECK_MS).unref();
    socket.once('connect', () => this.check([socket]));
    return socket.once('close', () => {
      this.sockets.delete(socket);
      if (this.sockets.size > 0) return;
      clearInterval(this.timer);
      this.timer = undefined;
    });
  }

  private check(sockets: Iterable<Socket>): void {
    let addresses: string[];
    try {
      addresses = this.readAddresses();
    } catch {
      // Some sandboxes forbid the question.
      return;
    }
    for (const socket of sockets) {
      if (socket.connecting) continue;
      const address = socket.localAddress?.replace(/^::ffff:|%.*$/g, '') ?? '';
      if (addresses.includes(address)) this.wasListed.add(socket);
      else if (this.wasListed.has(socket)) {
        const error = new Error(`this machine no longer has the address ${address}`);
        // Callers already repeat a request that finds its kept connection reset.
        socket.destroy(Object.assign(error, { code: 'ECONNRESET' }));
      }
    }
  }
}
