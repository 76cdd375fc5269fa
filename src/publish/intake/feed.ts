import { inBatches, lengthOf, type Piece } from '../coding/pieces.ts';
import { CALL_CONTENT_BYTES } from '../limits.ts';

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

  /** The command is asked for pieces in the order of these calls. */
  async read(pieces: Piece[]): Promise<Buffer> {
    const batches = inBatches(pieces, CALL_CONTENT_BYTES);
    if (batches.length === 1) return this.order(pieces);
    const content = Buffer.alloc(lengthOf(pieces));
    const copy = async (batch: Piece[], number: number): Promise<number> =>
      (await this.order(batch)).copy(content, number * CALL_CONTENT_BYTES);
    await Promise.all(batches.map(copy));
    return content;
  }

  private order(pieces: Piece[]): Promise<Buffer> {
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
      if (content.length === lengthOf(order.pieces)) order.resolve(content);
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
