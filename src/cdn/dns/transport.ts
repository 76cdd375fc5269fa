// DNS messages over UDP and TCP (RFC 1035 section 4.2).
import type { Socket as DatagramSocket } from 'node:dgram';
import type { Socket } from 'node:net';
import { writeChunk } from '../../base/bytes/body.ts';
import { parseAddress } from '../../http/index.ts';
import { DNS_MAX_WAITING, DNS_TCP_IDLE_MS, DNS_TCP_MAX_BYTES } from '../limits.ts';
import type { Answers } from './answers.ts';

const LENGTH_BYTES = 2;

export function answerDatagrams(socket: DatagramSocket, answers: Answers): void {
  let waiting = 0;
  socket.on('message', async (message, { address, port }) => {
    const asker = parseAddress(address);
    if (!asker || waiting >= DNS_MAX_WAITING) return;
    waiting++;
    try {
      const reply = await answers.replyTo(message, asker);
      if (reply) socket.send(reply, port, address, () => undefined);
    } catch {
      // The socket has closed meanwhile, or the question cannot be spelt again.
    }
    waiting--;
  });
}

/** One question at a time, so that a client that does not read gets nothing piled up. */
export async function answerStream(socket: Socket, answers: Answers): Promise<void> {
  const asker = parseAddress(socket.remoteAddress ?? '');
  socket.setTimeout(DNS_TCP_IDLE_MS, () => socket.destroy());
  let unread = Buffer.alloc(0);
  try {
    for await (const data of socket) {
      unread = Buffer.concat([unread, data]);
      while (unread.length >= LENGTH_BYTES) {
        const end = LENGTH_BYTES + unread.readUInt16BE(0);
        if (!asker || end > DNS_TCP_MAX_BYTES) return;
        if (unread.length < end) break;
        const reply = await answers.replyTo(unread.subarray(LENGTH_BYTES, end), asker);
        if (!reply) return;
        unread = unread.subarray(end);
        const length = Buffer.from([reply.length >> 8, reply.length]);
        await writeChunk(socket, Buffer.concat([length, reply]));
      }
    }
  } catch {
    // The client has left. Leaving the loop, in any way, closes the socket.
  }
}
