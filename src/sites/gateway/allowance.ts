import { pacer } from '../../base/async/pace.ts';
import type { Body } from '../../base/bytes/body.ts';
import { UserError } from '../../base/errors.ts';
import { encodeCbor } from '../../base/formats/cbor.ts';
import { KiB } from '../../base/units.ts';
import { UNPACED_MESSAGE_BYTES } from '../limits.ts';
import type { Terms } from '../link/wire.ts';
import type { KnownLink } from './known-link.ts';
import type { LinkBook } from './link-book.ts';

type Direction = 'givenBytes' | 'takenBytes';

const CLOSED_FOR = {
  hours: 'the link is outside its hours',
  quota: "the link has used this month's quota",
};

/** Holds all that crosses one link to its rate cap, its hours and its quota. */
export class Allowance {
  theirs: Terms = {};
  private pacing = { rate: 0, givenBytes: pacer(0), takenBytes: pacer(0) };

  constructor(
    private readonly link: KnownLink,
    private readonly book: Pick<LinkBook, 'use'>,
  ) {}

  /** The lower of the two sites' caps, in each direction. */
  get bytesPerSecond(): number {
    return Math.min(
      this.link.entry.bytesPerSecond ?? Infinity,
      this.theirs.bytesPerSecond ?? Infinity,
    );
  }

  check(): void {
    const { closedFor } = this.link.terms();
    if (closedFor) throw new UserError(CLOSED_FOR[closedFor]);
  }

  async message(direction: Direction, value: unknown): Promise<void> {
    const bytes = encodeCbor(value).length;
    this.book.use(this.link, bytes);
    const paced = this.pace(direction, bytes);
    if (bytes > UNPACED_MESSAGE_BYTES) await paced;
  }

  /** `isContent` is false for what nobody keeps, which is then neither given nor taken. */
  body(direction: Direction, body: Body, isContent: boolean): Body {
    let rest: Buffer | undefined;
    return {
      read: async () => {
        const chunk = rest ?? (await body.read());
        if (!chunk) return undefined;
        this.check();
        // Small steps under a low cap, so that the other end never takes a pause for silence.
        const piece = chunk.subarray(
          0,
          Math.max(KiB, Math.min(chunk.length, this.bytesPerSecond / 8)),
        );
        rest = piece.length < chunk.length ? chunk.subarray(piece.length) : undefined;
        this.book.use(this.link, piece.length, isContent ? direction : undefined);
        await this.pace(direction, piece.length);
        return piece;
      },
      close: () => body.close(),
    };
  }

  private pace(direction: Direction, bytes: number): Promise<void> {
    const rate = Number.isFinite(this.bytesPerSecond) ? this.bytesPerSecond : 0;
    if (rate !== this.pacing.rate) {
      this.pacing = { rate, givenBytes: pacer(rate), takenBytes: pacer(rate) };
    }
    return this.pacing[direction](bytes);
  }
}
