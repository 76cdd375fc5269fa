import type { IncomingMessage, ServerResponse } from 'node:http';

/** A thrown HttpError becomes the response. The client has passed the access rules. */
export type RouteHandler = (
  request: IncomingMessage,
  response: ServerResponse,
) => void | Promise<void>;

export interface Gateway {
  readonly host: string;
  readonly port: number;
  /** Serves every path whose first segment is `name`, such as `_` or `collections`. */
  mount(name: string, handler: RouteHandler): void;
}
