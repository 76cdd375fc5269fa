import { createHash, randomBytes } from 'node:crypto';
import { createLog } from '../../src/base/log.ts';
import { parseConfig } from '../../src/config/load.ts';
import { startPeers } from '../../src/peer/index.ts';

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
