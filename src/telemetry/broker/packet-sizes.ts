/** Follows the framing of an MQTT stream, to refuse a packet before it is buffered. */
export class PacketSizes {
  private bodyLeft = 0;
  /** How many bytes of the fixed header have passed: the type, then up to four of length. */
  private headerBytes = 0;
  private length = 0;

  constructor(private readonly maxBytes: number) {}

  /** False as soon as a packet declares more than the limit. */
  accept(chunk: Uint8Array): boolean {
    let position = 0;
    while (position + this.bodyLeft < chunk.length) {
      position += this.bodyLeft;
      this.bodyLeft = 0;
      const byte = chunk[position++] ?? 0;
      if (this.headerBytes++ === 0) continue;
      this.length += (byte & 0x7f) * 128 ** (this.headerBytes - 2);
      if (this.length > this.maxBytes || this.headerBytes > 5) return false;
      if (byte & 0x80) continue;
      this.bodyLeft = this.length;
      this.length = 0;
      this.headerBytes = 0;
    }
    this.bodyLeft -= chunk.length - position;
    return true;
  }
}
