// What the contract needs to know of an ecosystem. Each has a file in entries/, named as its route.
import { JSON_TYPE } from '../../support/registries.ts';

export interface Ecosystem {
  /** The service's files, as `startService` takes them, with `bytes` as the one package. */
  files(bytes: Buffer, version: string, url: string): Record<string, unknown>;
  /** Does what a client does, and resolves to the package. By default it gets each file in turn. */
  install?(
    get: (path: string, headers?: object) => Promise<Buffer>,
    send: (
      path: string,
      options?: { method?; headers?; body?; withoutLogin? },
    ) => Promise<{ status; headers; body }>,
  ): Promise<Buffer>;
  /** Paths that a client tries first, and needs to hear a 404 for. */
  absent?: string[];
  /** The path on an agent. By default `/NAME/HOST/PATH`. */
  route?(host: string, path: string): string;
  /** Nothing tells a client that a file has changed, so a change takes a new version. */
  needsNewVersion?: boolean;
  tokens?: boolean;
  /** No source knows its URLs. */
  isPlain?: boolean;
}

export const json = (value, headers = {}) => ({
  body: JSON.stringify(value),
  headers: { ...JSON_TYPE, ...headers },
});
