import { ListWriter } from '../format/list.ts';
import { type Block, encodePartition } from '../format/partition.ts';
import { indexFileName, partitionId, type TableRecord } from '../format/root.ts';
import { BLOCK_BYTES, PIECE_BYTES } from '../limits.ts';
import { Spill } from './spill.ts';
import { splitByQuota } from './split.ts';
import type { Workshop } from './workshop.ts';

/** Takes lists in the order of their keys, and makes partitions of them. */
export class TableWriter {
  private readonly content: Spill;
  private readonly blocks: Block[] = [];
  private readonly piece = new ListWriter();
  private key = 0;
  private total = 0;
  private pieceFirstId = 0;

  constructor(
    private readonly workshop: Workshop,
    private readonly name: string,
  ) {
    this.content = new Spill(workshop, `${name}-blocks`);
  }

  /** Begins a list that will have `total` entries. */
  begin(key: number, total: number): void {
    this.endPiece();
    this.key = key;
    this.total = total;
    this.pieceFirstId = 0;
  }

  add(id: number, payload: Buffer, start?: number, end?: number): void {
    if (this.piece.length >= PIECE_BYTES) {
      this.endPiece();
      this.pieceFirstId = id;
    }
    this.piece.add(id, payload, start, end);
  }

  /** Delivers the partitions, end to end in one file. */
  finish(quotaBytes: number, splitsLists: boolean): TableRecord {
    this.endPiece();
    let end = 0;
    const partitions = splitByQuota(this.blocks, quotaBytes, splitsLists).map((blocks) => {
      const start = end;
      for (const { length } of blocks) end += length;
      const bytes = encodePartition(blocks, this.content.read(start, end));
      const { key, firstId } = blocks[0] as Block;
      this.workshop.append(this.name, bytes);
      return { key, firstId, id: partitionId(bytes), length: bytes.length };
    });
    this.content.discard();
    const file = indexFileName(partitions.map(({ id }) => id).join());
    this.workshop.deliver(this.name, file);
    return { file, partitions };
  }

  private endPiece(): void {
    const { piece, content, key, pieceFirstId: firstId } = this;
    if (piece.length === 0) return;
    let block = this.blocks.at(-1);
    if (!block || block.length + piece.length > BLOCK_BYTES) {
      block = { key, firstId, length: 0 };
      this.blocks.push(block);
    }
    const before = content.length;
    content.writer.double(key).varint(this.total).sized(piece.view());
    block.length += content.length - before;
    content.settle();
    piece.clear();
  }
}
