// Runs inside a namespace and joins its TCP ports to Unix sockets, which every namespace shares.
import { connect, createServer } from 'node:net';

export function relayTo(target) {
  return createServer({ allowHalfOpen: true, noDelay: true }, (near) => {
    const far = connect({ ...target, allowHalfOpen: true, noDelay: true });
    near.on('error', () => far.destroy()).pipe(far);
    far.on('error', () => near.destroy()).pipe(near);
  });
}

if (process.argv[2] === 'serve') {
  process.on('message', ({ listen, target }) => {
    const server = relayTo(target).listen(listen, () => process.send(server.address()));
  });
  process.on('disconnect', () => process.exit());
}
