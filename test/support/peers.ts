import { createHash, randomBytes } from 'node:crypto';
import { connect } from 'node:tls';
import { onTestFinished } from 'vitest';
import { BufferPool } from '../../src/base/bytes/buffer-pool.ts';
import { createLog } from '../../src/base/log.ts';
import { parseConfig } from '../../src/config/load.ts';
import { startPeers } from '../../src/peer/start.ts';
import { Link } from '../../src/peer/tls/link.ts';
import { TLS_OPTIONS } from '../../src/peer/tls/messages.ts';

/** Peer links with nothing on top. `keys` is an agent's, to stand in for one of its members. */
export async function startBarePeer(keys = keysFrom('community'), settings = {}) {
  const identity = { id: randomBytes(8).toString('hex'), name: 'bare', keys };
  const config = parseConfig({ interface: ['127.0.0.1'], peer: { port: 0 }, ...settings });
  const peers = await startPeers({ config, identity, log: createLog('silent', () => {}) });
  return { ...peers, contact: { id: identity.id, host: '127.0.0.1', port: peers.port } };
}

export function keysFrom(secret) {
  return { derive: (purpose) => createHash('sha256').update(`${secret} ${purpose}`).digest() };
}

/** A link on which the test writes the frames itself. */
export function rawLink({ port }, keys = keysFrom('community')) {
  const psk = keys.derive('peer');
  const options = { ...TLS_OPTIONS, port, host: '127.0.0.1', checkServerIdentity: () => undefined };
  const socket = connect({ ...options, pskCallback: () => ({ psk, identity: 'mashcache' }) });
  onTestFinished(() => void socket.destroy());
  return { socket, link: new Link(new BufferPool(65_536), (feed) => socket.on('data', feed)) };
}
