import type { Socket } from 'node:net';
import type { Admission } from './admission.ts';
import type { HttpRequest } from './wire/request.ts';
import type { HttpResponse } from './wire/response.ts';

/** A thrown HttpError becomes the response. The client has passed the access rules. */
export type RouteHandler = (request: HttpRequest, response: HttpResponse) => void | Promise<void>;

export interface Gateway {
  readonly host: string;
  readonly port: number;
  /** Serves every path whose first segment is `name`, such as `_` or `collections`. */
  mount(name: string, handler: RouteHandler): void;
  /** The rules and limits for clients, which hold on an agent's other ports too. */
  readonly admission: Admission;
  /** What to do with another port's connections, so that `handler` gets all their requests. */
  receiveFor(handler: RouteHandler): (socket: Socket) => void;
  /** The name under which another port's handler keeps a URL, for the commands that take one. */
  aliasOf?(url: string): string | undefined;
  /** Whether some response is under way. Tunnels do not count: they may never end. */
  isBusy(): boolean;
}
