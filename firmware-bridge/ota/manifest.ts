// ESPHome's update manifests. No I/O.
import * as v from 'valibot';
import { OTA_MANIFEST_MAX_BYTES } from '../limits.ts';

const manifestSchema = v.looseObject({
  version: v.string(),
  builds: v.array(
    v.looseObject({ ota: v.optional(v.looseObject({ path: v.string(), md5: v.string() })) }),
  ),
});

export interface Manifest {
  bytes: Buffer;
  version: string;
  /** The builds that this agent can serve, with their paths on it. */
  builds: { target: string; md5: string }[];
}

/** ESPHome takes a link with `http` anywhere in it for an absolute one. `%70` is `p`. */
export const hideHttp = (path: string): string => path.replaceAll('http', 'htt%70');
export const showHttp = (path: string): string => path.replaceAll('htt%70', 'http');

/**
 * Points a manifest's images at this agent. `locate` gives the link to write for a path, which is
 * the agent's if it starts with a slash. Undefined if the file is not a manifest.
 */
export function rewriteManifest(
  original: Buffer,
  locate: (path: string) => string,
): Manifest | undefined {
  if (original.length > OTA_MANIFEST_MAX_BYTES) return undefined;
  let manifest: unknown;
  try {
    manifest = JSON.parse(original.toString());
  } catch {
    return undefined;
  }
  if (!v.is(manifestSchema, manifest)) return undefined;
  const images = manifest.builds.flatMap(({ ota }) => ota ?? []);
  if (images.length === 0) return undefined;
  for (const image of images) image.path = locate(image.path);
  return {
    bytes: Buffer.from(JSON.stringify(manifest)),
    version: manifest.version,
    builds: images
      .filter(({ path }) => path.startsWith('/'))
      .map(({ path, md5 }) => ({ target: path, md5: md5.toLowerCase() })),
  };
}
