import { BufferPool } from '../../base/bytes/buffer-pool.ts';
import { LINK_BLOCK_BYTES } from '../limits.ts';
import type { OpenTransport } from '../transport.ts';
import { PeerClient } from './client.ts';
import { PeerServer } from './server.ts';
import { SharingClient } from './shared/client.ts';
/** Pooled TLS links under the community's key. */
export const openTlsTransport: OpenTransport = async (context, { dispatch, onUnreachable }) => {
  const pool = new BufferPool(LINK_BLOCK_BYTES);
  const server = new PeerServer(context, pool, dispatch);
  const port = await server.listen();
  const client = new PeerClient(context.identity, port, pool, onUnreachable);
  const sharing = new SharingClient(client, onUnreachable);
  return {
    port,
    call: (peer, call) => sharing.call(peer, call),
    async stop() {
      client.stop();
      server.stop();
    },
  };
};
