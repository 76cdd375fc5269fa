import { messageOf } from '../base/errors.ts';
import type { CommandOf, LogEntry } from '../log/index.ts';
import { type Coding, decodeManifest, type Manifest, totalBytes } from './coding/manifest.ts';
import type { ShardParts } from './parts.ts';
import { collectionPath } from './paths.ts';
import { assess, type Health } from './shards/health.ts';
import { surveyEdition } from './shards/repair.ts';

interface Heading {
  name: string;
  version: number;
  path: string;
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

function headingOf({ name, version }: CommandOf<'publish'>): Heading {
  return { name, version, path: collectionPath(name) };
}

export function reportOn(
  command: CommandOf<'publish'>,
  manifest: Manifest,
  health: Health,
): CollectionReport {
  const size = { files: manifest.files.size, bytes: totalBytes(manifest) };
  return { ...headingOf(command), ...size, ...manifest.coding, ...health };
}

/** Asks the holders, so it tells what is there now and not what was once placed. */
export async function inspect(
  parts: ShardParts,
  { key, command }: LogEntry<CommandOf<'publish'>>,
): Promise<CollectionReport | UnknownCollection> {
  try {
    const { document } = command;
    const manifest = await parts.documents.get(key, document, decodeManifest);
    const census = await surveyEdition(parts, { key, document, manifest });
    const failure = parts.context.config.collections.domain_failure;
    return reportOn(command, census.manifest, assess(census, failure));
  } catch (error) {
    return { ...headingOf(command), state: 'unavailable', problem: messageOf(error) };
  }
}
