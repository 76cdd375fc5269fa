import type { Piece } from '../coding/layout.ts';

interface Order {
  pieces: Piece[];
  resolve(content: Buffer): void;
  reject(error: Error): void;
}

/**
 * Carries a folder's bytes from the `publish` command to the agent. The command reads them, because
 * an agent that runs as a service may not see the user's files, and must not lend them its rights.
 */
export class Feed {
  private readonly orders: Order[] = [];
  private wake: (() => void) | undefined;
  private isClosed = false;

  read(pieces: Piece[]): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      this.orders.push({ pieces, resolve, reject });
      if (this.isClosed) this.close();
      this.wake?.();
    });
  }

  /** Takes the bytes last asked for, and waits for the next order. Undefined at the end. */
  async next(content?: Buffer): Promise<Piece[] | undefined> {
    const order = content && this.orders.shift();
    if (order) {
      const length = order.pieces.reduce((sum, piece) => sum + piece.length, 0);
      if (content.length === length) order.resolve(content);
      else order.reject(new Error('the command sent the wrong number of bytes'));
    }
    if (this.orders.length === 0 && !this.isClosed) {
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    return this.orders[0]?.pieces;
  }

  close(): void {
    this.isClosed = true;
    for (const order of this.orders.splice(0)) order.reject(new Error('the command went away'));
    this.wake?.();
  }
}
