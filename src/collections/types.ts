import type { Cache } from '../cache/index.ts';
import type { Sources } from '../ecosystems/index.ts';
import type { Gateway } from '../gateway/index.ts';
import type { Group } from '../group/index.ts';
import type { Resource } from '../http/index.ts';
import type { Origin } from '../origin/index.ts';
import type { Peers } from '../peer/index.ts';
import type { Holdings } from '../store/index.ts';
import type { Telemetry } from '../telemetry/index.ts';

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
  group: Group;
  search: { addSource(source: () => AsyncIterable<{ url: string; length?: number }>): void };
  peers: Peers;
  cache: Cache;
  holdings: Holdings;
  origin: Origin;
  sources: Sources;
  gateway: Gateway;
  telemetry: Telemetry;
}
