import { type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { codeOf, HttpError } from '../../base/errors.ts';
import { errorStatus } from '../../http/index.ts';
import { GATEWAY_MAX_HEAD_BYTES, GATEWAY_REFUSAL_TIMEOUT_MS } from '../limits.ts';
import { breakOff } from './send-body.ts';

function describe(
  error: HttpError,
  agentName: string,
): { fields: Record<string, string>; text: string } {
  const text = `mashcache: ${error.message}\n`;
  const fields = {
    'Content-Type': 'text/plain; charset=utf-8',
    'X-Content-Type-Options': 'nosniff',
    'Cache-Control': 'no-store',
    'Cache-Status': errorStatus(agentName),
    'Content-Length': `${Buffer.byteLength(text)}`,
  };
  return { fields, text };
}

/** Answers with the error, or breaks the connection if part of another answer has gone out. */
export function sendError(
  request: IncomingMessage,
  response: ServerResponse,
  error: HttpError,
  agentName: string,
): void {
  if (response.writableEnded) return;
  if (response.headersSent) return void breakOff(request.socket);
  const { fields, text } = describe(error, agentName);
  response.writeHead(error.status, STATUS_CODES[error.status] ?? 'Error', fields).end(text);
  request.resume();
}

/** The same for a connection that Node's server has let go of, which is then closed. */
export function endWithError(socket: Duplex, error: HttpError, agentName: string): void {
  const { fields, text } = describe(error, agentName);
  const lines = Object.entries(fields).map(([name, value]) => `${name}: ${value}\r\n`);
  const statusLine = `HTTP/1.1 ${error.status} ${STATUS_CODES[error.status]}\r\n`;
  // Closing with unread input would reset the connection, and the client would lose the answer.
  socket.end(`${statusLine}${lines.join('')}Connection: close\r\n\r\n${text}`).resume();
  const timer = setTimeout(() => socket.destroy(), GATEWAY_REFUSAL_TIMEOUT_MS);
  socket.once('close', () => clearTimeout(timer));
}

/** For an error of Node's parser. Undefined if the connection itself has failed. */
export function describeBadRequest(error: Error): HttpError | undefined {
  const code = codeOf(error);
  if (code === 'HPE_HEADER_OVERFLOW') {
    return new HttpError(
      431,
      `the URL and headers are longer than ${GATEWAY_MAX_HEAD_BYTES} bytes`,
    );
  }
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT')
    return new HttpError(408, 'the request took too long to arrive');
  if (!code?.startsWith('HPE_')) return undefined;
  return new HttpError(400, `not a valid plain HTTP request (${error.message})`);
}
