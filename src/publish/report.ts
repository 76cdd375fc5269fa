import { messageOf } from '../base/errors.ts';
import type { CommandOf, LogEntry } from '../log/index.ts';
import { decodeManifest, type Manifest } from './coding/manifest.ts';
import type { Coding } from './coding/stripes.ts';
import type { ShardParts } from './parts.ts';
import { collectionPath } from './paths.ts';
import { assess, type Health } from './shards/health.ts';
import { surveyEdition } from './shards/repair.ts';
import type { ListedCollection } from './types.ts';

interface Heading {
  name: string;
  version: number;
  path: string;
  /** It is offered to linked sites. */
  shared: boolean;
}

export interface CollectionReport extends Heading, Coding, Health {
  files: number;
  bytes: number;
}

/** A collection whose manifest cannot be had. */
export interface UnknownCollection extends Heading {
  state: 'unavailable';
  problem: string;
}

export function listedOf(command: CommandOf<'publish'>): ListedCollection {
  const { name, version, document, mirror, share: isShared = false, from } = command;
  return {
    name,
    version,
    id: document.sha256,
    manifestBytes: document.length,
    mirror,
    isShared,
    from,
  };
}

function headingOf({ name, version, share = false }: CommandOf<'publish'>): Heading {
  return { name, version, path: collectionPath(name), shared: share };
}

export function reportOn(
  command: CommandOf<'publish'>,
  manifest: Manifest,
  health: Health,
): CollectionReport {
  const size = { files: manifest.files.size, bytes: manifest.files.totalBytes };
  return { ...headingOf(command), ...size, ...manifest.coding, ...health };
}

/** Asks the holders, so it tells what is there now and not what was once placed. */
export async function inspect(
  parts: ShardParts,
  { key, command }: LogEntry<CommandOf<'publish'>>,
): Promise<CollectionReport | UnknownCollection> {
  try {
    const { document } = command;
    const manifest = await parts.documents.borrow(key, document, decodeManifest);
    const census = await surveyEdition(parts, { key, document, manifest });
    const failure = parts.context.config.collections.domain_failure;
    return reportOn(command, census.manifest, await assess(census, failure));
  } catch (error) {
    return { ...headingOf(command), state: 'unavailable', problem: messageOf(error) };
  }
}
