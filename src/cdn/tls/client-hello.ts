// The server's name in the first bytes of a TLS connection (RFC 8446 section 4.1.2, RFC 6066). No I/O.

const HANDSHAKE_RECORD = 22;
const RECORD_HEAD_BYTES = 5;
const CLIENT_HELLO = 1;
const MESSAGE_HEAD_BYTES = 4;
const VERSION_AND_RANDOM_BYTES = 34;
const SERVER_NAME_EXTENSION = 0;

/** `name` is absent if it is no hello, or names no server. */
export type Hello = 'incomplete' | { name?: string };

export function readHello(bytes: Buffer): Hello {
  // A hello may be cut into several records.
  const fragments: Buffer[] = [];
  let rest = bytes;
  while (rest[0] === HANDSHAKE_RECORD && rest.length >= RECORD_HEAD_BYTES) {
    const end = RECORD_HEAD_BYTES + rest.readUInt16BE(3);
    fragments.push(rest.subarray(RECORD_HEAD_BYTES, end));
    rest = rest.subarray(end);
  }
  const message = Buffer.concat(fragments);
  if (message.length > 0 && message[0] !== CLIENT_HELLO) return {};
  const end =
    MESSAGE_HEAD_BYTES + (message.length < MESSAGE_HEAD_BYTES ? 0 : message.readUIntBE(1, 3));
  if (message.length < end)
    return rest.length === 0 || rest[0] === HANDSHAKE_RECORD ? 'incomplete' : {};
  try {
    return { name: serverNameIn(message.subarray(MESSAGE_HEAD_BYTES, end)) };
  } catch {
    // Some length pointed past the end.
    return {};
  }
}

/** A field that starts with its length, and what follows it. */
function cut(bytes: Buffer, lengthBytes: number): [field: Buffer, rest: Buffer] {
  const end = lengthBytes + bytes.readUIntBE(0, lengthBytes);
  if (end > bytes.length) throw new RangeError('the field is cut short');
  return [bytes.subarray(lengthBytes, end), bytes.subarray(end)];
}

function serverNameIn(hello: Buffer): string | undefined {
  const [, afterSession] = cut(hello.subarray(VERSION_AND_RANDOM_BYTES), 1);
  const [, afterCiphers] = cut(afterSession, 2);
  const [, afterCompression] = cut(afterCiphers, 1);
  for (let [extensions] = cut(afterCompression, 2); extensions.length > 0; ) {
    const [content, rest] = cut(extensions.subarray(2), 2);
    if (extensions.readUInt16BE(0) === SERVER_NAME_EXTENSION) {
      const [names] = cut(content, 2);
      return cut(names.subarray(1), 2)[0].toString('latin1');
    }
    extensions = rest;
  }
  return undefined;
}
