import type { DocumentRef } from '../../log/index.ts';
import { spaceOf } from '../../store/index.ts';
import type { ShardParts } from '../parts.ts';

/** Whether the manifests, with one that may be on its way, are more than everyone should keep. */
export function hasManyManifests({ log, context }: ShardParts, coming?: DocumentRef): boolean {
  const documents = log.commands.ofType('publish').map(({ command }) => command.document);
  const lengths = new Map(
    [...documents, ...(coming ? [coming] : [])].map((each) => [each.sha256, each.length]),
  );
  const bytes = [...lengths.values()].reduce((sum, length) => sum + length, 0);
  return bytes > context.config.collections.manifests;
}

/**
 * A parent keeps every manifest, to repair by, and a holder those that name its shards. So a
 * manifest is always in as many domains as its files. Others may wait until a reader asks.
 */
export function shouldKeepManifest(parts: ShardParts, key: string, document: DocumentRef): boolean {
  const { group, blobs, documents } = parts;
  if (documents.has(key, document) || blobs.in(spaceOf(key)).hasShards) return true;
  return group.view().role === 'parent' || !hasManyManifests(parts, document);
}
