import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import type { Signal } from '../base/async/cancellation.ts';
import type { Body } from '../base/bytes/body.ts';
import type { HeaderMap, UrlPolicy } from '../http/index.ts';

export interface OriginRequest {
  method: string;
  url: string;
  headers: HeaderMap;
  policy: UrlPolicy;
  body?: Readable;
  /** Ends the wait for the head. A body that has begun is ended by closing it. */
  signal?: Signal;
  /** Refuse non-public addresses even if this agent's config allows them: the asker's does not. */
  publicOnly?: boolean;
  /** The caller has something else to serve, so a rate limit is not waited out. */
  impatient?: boolean;
  /** Where the policy follows no redirects: the targets that are followed all the same. */
  followsOnlyTo?(target: URL): boolean;
  /** It wants more of a file, so the link that the URL has just led to will do again. */
  resumes?: boolean;
  /** Only the bytes with this digest are wanted, and nothing about them is private. */
  fromAnyone?: string;
}

export interface OriginResponse {
  status: number;
  statusText: string;
  /** Without Content-Length and hop-by-hop headers. */
  headers: HeaderMap;
  length?: number;
  /** The body has no length and no chunks, so a cut cannot be seen. */
  endsAtClose?: boolean;
  /** Some hop was reachable only because the config allows it. */
  restricted: boolean;
  /** The linked site that sent the bytes in the origin's place. */
  site?: string;
  /** Set if redirects were followed: where they ended, and the headers of the first. */
  redirected?: { url: string; firstHeaders: HeaderMap };
  /** Rejects with an HttpError if the origin stalls or sends less than it declared. */
  body: Body;
}

export interface PortalSighting {
  asked: string;
  /** The host that the page came from, if a redirect led to another. */
  answered?: string;
  secondsAgo: number;
}

export interface Origin {
  /** Rejects with an HttpError that names the origin: 403 if not allowed, 502 if down, 504 if slow. */
  fetch(request: OriginRequest): Promise<OriginResponse>;
  /** Hands over each request that has `fromAnyone`. It calls `fetch` without that for the origin. */
  detourBy(detour: Origin['fetch']): void;
  /** A TCP connection for a CONNECT tunnel, under the same rules and with the same errors. */
  connect(host: string, port: number): Promise<Socket>;
  /** Whether an upstream or `origins.allow` may cover this URL. No DNS, so it works offline. */
  isConfigured(url: string): boolean;
  /** True for a while after the URL's host refused or hung. */
  isDown(url: string): boolean;
  /** A held copy had to be served for want of an answer. The host is down until it gives one. */
  noteSilence(url: string): void;
  /** A client has logged in to this agent as to a registry, without saying which. */
  noteLogin(authorization: string): void;
  /** A web page came in place of this URL's file. */
  notePortal(url: string, response: OriginResponse): void;
  /** The pages lately noted, one for each host that was asked. */
  portals(): PortalSighting[];
  readonly totals: { requests: number; bytes: number };
}
