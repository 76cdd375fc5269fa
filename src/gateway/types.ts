import type { HttpRequest } from './wire/request.ts';
import type { HttpResponse } from './wire/response.ts';

/** A thrown HttpError becomes the response. The client has passed the access rules. */
export type RouteHandler = (request: HttpRequest, response: HttpResponse) => void | Promise<void>;

export interface Gateway {
  readonly host: string;
  readonly port: number;
  /** Serves every path whose first segment is `name`, such as `_` or `collections`. */
  mount(name: string, handler: RouteHandler): void;
  /** Whether some response is under way. Tunnels do not count: they may never end. */
  isBusy(): boolean;
}
