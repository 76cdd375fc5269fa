import type { Cache, Holdings, Resource } from '../cache/types.ts';
import type { Gateway } from '../gateway/types.ts';
import type { Group, SearchSource } from '../group/types.ts';
import type { Origin } from '../origin/types.ts';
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
  group: Group & { addSearchSource(source: SearchSource): void };
  peers: Peers;
  cache: Cache;
  holdings: Holdings;
  origin: Origin;
  sources: Sources;
  gateway: Gateway;
  telemetry: Telemetry;
}
