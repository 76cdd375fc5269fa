import { once } from 'node:events';
import type { AddressInfo, Socket } from 'node:net';
import { createServer, type Server, type TLSSocket } from 'node:tls';
import * as v from 'valibot';
import { Cancellation } from '../../base/async/cancellation.ts';
import { pacer } from '../../base/async/pace.ts';
import { type Body, bodyOf, chunksOf } from '../../base/bytes/body.ts';
import type { BufferPool } from '../../base/bytes/buffer-pool.ts';
import { codeOf } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import type { Contact } from '../contact.ts';
import {
  PEER_HANDSHAKE_MS,
  PEER_IDLE_MS,
  PEER_MAX_CONNECTIONS,
  PEER_SIGNAL_MS,
  PEER_STALL_MS,
} from '../limits.ts';
import type { Dispatch } from '../transport.ts';
import type { PeerReply } from '../types.ts';
import { Frame, Link } from './link.ts';
import {
  callSchema,
  encodeError,
  PEER_VERSION,
  SHARE_METHOD,
  TLS_OPTIONS,
  UNPARK_METHOD,
  versionSchema,
} from './messages.ts';
import { SharedAnswerer } from './shared/answerer.ts';
import { ParkedBodies } from './shared/parked-bodies.ts';

/** Accepts links from members, and answers one call at a time on each that is not shared. */
export class PeerServer {
  private readonly server: Server;
  private readonly parked = new ParkedBodies();
  private readonly sockets = new Set<Socket>();
  private readonly pace: (bytes: number) => Promise<void>;

  constructor(
    private readonly context: Context,
    private readonly pool: BufferPool,
    private readonly dispatch: Dispatch,
  ) {
    const psk = context.identity.keys.derive('peer');
    this.pace = pacer(context.config.sharing.upload_rate);
    this.server = createServer(
      { ...TLS_OPTIONS, pskCallback: () => psk, handshakeTimeout: PEER_HANDSHAKE_MS },
      (socket) => void this.serve(socket),
    );
    this.server.maxConnections = PEER_MAX_CONNECTIONS;
    this.server.on('tlsClientError', (_error, socket) => socket.destroy());
    this.server.on('connection', (socket: Socket) => {
      this.sockets.add(socket);
      socket.once('close', () => this.sockets.delete(socket));
    });
  }

  /** Returns the port, which is a free one if the configured one is taken. */
  async listen(): Promise<number> {
    const { interface: addresses, peer } = this.context.config;
    let host = addresses.length === 1 ? addresses[0] : undefined;
    let port = peer.port;
    for (;;) {
      try {
        await once(this.server.listen({ host, port }), 'listening');
        break;
      } catch (error) {
        if (codeOf(error) === 'EADDRINUSE' && port !== 0) port = 0;
        // The interface may come up later, and only members can get past the handshake.
        else if (codeOf(error) === 'EADDRNOTAVAIL' && host && !isLoopback(host)) host = undefined;
        else throw error;
      }
    }
    this.server.on('error', (error) => this.context.log.warn(`peer port: ${error.message}`));
    return (this.server.address() as AddressInfo).port;
  }

  stop(): void {
    this.server.close();
    this.parked.stop();
    for (const socket of this.sockets) socket.destroy();
  }

  private async serve(socket: TLSSocket): Promise<void> {
    const host = socket.remoteAddress?.replace(/^::ffff:/, '') ?? '';
    const link = new Link(this.pool, (feed) => socket.on('data', feed));
    let underWay: Cancellation | undefined;
    socket.once('close', () => underWay?.cancel());
    try {
      for (;;) {
        // Longer than callers keep a link, so that they are the ones to close it.
        const frame = await link.receive(2 * PEER_IDLE_MS);
        if (frame.type !== Frame.call) break;
        link.rest();
        let sharer: Contact | undefined;
        await this.answer(link, async () => {
          const { method, args, caller } = this.readCall(frame.value, host);
          const parked = method === UNPARK_METHOD ? this.parked.take(args) : undefined;
          underWay = parked?.call ?? new Cancellation();
          if (method === SHARE_METHOD) sharer = caller;
          const isOwn = method === UNPARK_METHOD || method === SHARE_METHOD;
          return isOwn
            ? { value: null, body: parked?.body }
            : this.dispatch(method, args, caller, underWay);
        });
        if (link.isOpen) underWay = undefined;
        if (sharer) return this.share(link, sharer);
      }
    } catch {
      // Callers deal with a broken link.
    }
    link.close();
  }

  private share(link: Link, caller: Contact): void {
    new SharedAnswerer(link, {
      dispatch: (method, args, call) => this.dispatch(method, args, caller, call),
      park: (body, call) => this.parked.park(body, call),
      abandon: (ticket) => this.parked.abandon(ticket),
      sendsBodies: this.context.config.sharing.upload_rate <= 0,
    });
  }

  private async answer(link: Link, run: () => Promise<PeerReply>): Promise<void> {
    const progress = { writingSince: 0 };
    const signal = setInterval(() => {
      if (progress.writingSince === 0) link.send(Frame.waiting);
      else if (performance.now() - progress.writingSince > PEER_STALL_MS) link.abort();
    }, PEER_SIGNAL_MS);
    try {
      const { value, bytes, body = bytes && bodyOf(bytes) } = await run();
      link.send(Frame.reply, { value, hasBody: body !== undefined });
      if (body) await this.sendBody(link, body, progress);
    } catch (error) {
      link.send(Frame.error, encodeError(error));
    } finally {
      clearInterval(signal);
    }
  }

  private readCall(
    message: unknown,
    host: string,
  ): { method: string; args: unknown; caller: Contact } {
    const { id, name } = this.context.identity;
    const { version } = v.parse(versionSchema, message);
    if (version > PEER_VERSION) {
      throw new Error(`${name} speaks peer version ${PEER_VERSION}, not ${version}: upgrade it`);
    }
    const call = v.parse(callSchema, message);
    if (call.to !== '' && call.to !== id) throw new Error(`this address now belongs to ${name}`);
    return {
      method: call.method,
      args: call.args,
      caller: { id: call.from, host, port: call.port },
    };
  }

  private async sendBody(
    link: Link,
    body: Body,
    progress: { writingSince: number },
  ): Promise<void> {
    for await (const chunk of chunksOf(body)) {
      await this.pace(chunk.length);
      progress.writingSince = performance.now();
      await link.sendData(chunk);
      progress.writingSince = 0;
    }
    link.send(Frame.end);
  }
}

function isLoopback(address: string): boolean {
  return address.startsWith('127.') || address === '::1';
}
