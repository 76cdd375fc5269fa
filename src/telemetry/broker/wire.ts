import type { Socket } from 'node:net';
import { generate, type Packet, parser, writeToStream } from 'mqtt-packet';
import { BROKER_PACKET_BYTES } from '../limits.ts';
import { PacketSizes } from './packet-sizes.ts';
import { REASON, Violation } from './reasons.ts';

// Otherwise mqtt-packet makes a buffer for each of 65,536 numbers.
writeToStream.cacheNumbers = false;

/** Throws if a field has a value that MQTT does not allow. */
export function encodePacket(packet: Packet, protocolVersion: number): Buffer {
  return generate(packet, { protocolVersion });
}

/** What `onPacket` throws, other than a `Violation`, counts as a malformed packet. */
export function readPackets(
  socket: Socket,
  onPacket: (packet: Packet) => void,
  onFault: (reason: number) => void,
): void {
  const sizes = new PacketSizes(BROKER_PACKET_BYTES);
  const packets = parser()
    .on('packet', (packet) => socket.destroyed || onPacket(packet))
    .on('error', () => onFault(REASON.malformed));
  socket.on('data', (chunk: Buffer) => {
    try {
      if (!sizes.accept(chunk)) throw new Violation(REASON.packetTooLarge);
      packets.parse(chunk);
    } catch (error) {
      onFault(error instanceof Violation ? error.reason : REASON.malformed);
    }
  });
}
