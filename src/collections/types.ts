import type { Cache, Holdings, Resource } from '../cache/types.ts';
import type { Gateway } from '../gateway/types.ts';
import type { Group } from '../group/types.ts';
import type { Peers } from '../peer/types.ts';
import type { Sources } from '../sources/types.ts';
import type { Telemetry } from '../telemetry/types.ts';

export interface PublishedFile {
  resource: Resource;
  /** Of the whole file, in hex, from the signed manifest. */
  sha256: string;
  /** The collection's version. */
  version: number;
}

export interface Collections {
  /** A file of a collection's current version. `path` is decoded and has no leading slash. */
  open(name: string, path: string): Promise<PublishedFile | undefined>;
}

export interface CollectionsParts {
  group: Group & {
    addSearchSource(source: () => AsyncIterable<{ url: string; length?: number }>): void;
  };
  peers: Peers;
  cache: Cache;
  holdings: Holdings;
  sources: Sources;
  gateway: Gateway;
  telemetry: Telemetry;
}
