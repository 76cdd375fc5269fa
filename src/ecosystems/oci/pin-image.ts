import * as v from 'valibot';
import { collect } from '../../base/bytes/body.ts';
import { sha256Hex } from '../../base/bytes/sha256.ts';
import { UserError } from '../../base/errors.ts';
import { count } from '../../base/formats/schemas.ts';
import { SOURCE_DOCUMENT_MAX_BYTES } from '../limits.ts';
import type { Sources } from '../types.ts';
import type { ImageReference } from './image-reference.ts';
import { ANY_MANIFEST } from './tags.ts';

interface Target {
  url: string;
  source: string;
  accept?: string;
  length?: number;
}

const descriptor = v.object({
  digest: v.pipe(v.string(), v.regex(/^sha(256|512):[0-9a-f]+$/)),
  size: count,
  /** A layer that is not in the registry says where it is. */
  urls: v.optional(v.array(v.string())),
  platform: v.optional(
    v.object({ os: v.string(), architecture: v.string(), variant: v.optional(v.string()) }),
  ),
});
const manifestSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.union([
    v.object({ manifests: v.array(descriptor) }),
    v.object({ config: descriptor, layers: v.array(descriptor) }),
  ]),
);

type Descriptor = v.InferOutput<typeof descriptor>;

function platformOf({ platform }: Descriptor): string {
  return [platform?.os, platform?.architecture, platform?.variant].filter(Boolean).join('/');
}

/** The manifests and blobs that a pull of the image needs on the given platforms, or on `all`. */
export async function imageTargets(
  sources: Sources,
  { repository, reference }: ImageReference,
  platforms: string[],
): Promise<Target[]> {
  const targetAt = (kind: string, name: string, length?: number): Target => ({
    ...sources.locate(`/v2/${repository}/${kind}/${name}`),
    ...(kind === 'manifests' && { accept: ANY_MANIFEST }),
    length,
  });
  const isWanted = (image: Descriptor): boolean =>
    !image.platform ||
    platforms.some((each) => each === 'all' || `${platformOf(image)}/`.startsWith(`${each}/`));

  async function expand(name: string, isNested: boolean): Promise<Target[]> {
    const content = await readManifest(sources, targetAt('manifests', name));
    const parsed = v.safeParse(manifestSchema, content.toString());
    if (!parsed.success) throw new UserError(`${repository}:${name} is not an OCI or Docker image`);
    const names = name.includes(':') ? [name] : [name, `sha256:${sha256Hex(content)}`];
    const targets = names.map((each) => targetAt('manifests', each, content.length));
    if ('layers' in parsed.output) {
      const blobs = [parsed.output.config, ...parsed.output.layers].filter(({ urls }) => !urls);
      return [...targets, ...blobs.map(({ digest, size }) => targetAt('blobs', digest, size))];
    }
    if (isNested) throw new UserError(`${repository} has an index within an index`);
    const images = parsed.output.manifests;
    if (!images.some(isWanted)) {
      const offered = [...new Set(images.map(platformOf))].join(', ');
      throw new UserError(`the image is not for ${platforms}; give --platform one of ${offered}`);
    }
    for (const { digest } of images.filter(isWanted)) targets.push(...(await expand(digest, true)));
    return targets;
  }

  return expand(reference, false);
}

/** The tag in a pin's list, and its digest then: `imageTargets` puts the two side by side. */
export function taggedDigest(
  targets: Omit<Target, 'source'>[],
): { url: string; digest: string } | undefined {
  const at = targets.findIndex(({ url, accept }) => accept && /\/manifests\/[^/:]+$/.test(url));
  const [tag, manifest] = [targets[at], targets[at + 1]];
  const digest = /\/manifests\/(sha256:\w+)$/.exec(manifest?.url ?? '')?.[1];
  return tag && digest && tag.length === manifest?.length ? { url: tag.url, digest } : undefined;
}

async function readManifest(sources: Sources, { url, source }: Target): Promise<Buffer> {
  const resource = await sources.get({
    url,
    source,
    headers: { accept: ANY_MANIFEST },
    agentUrl: '',
  });
  if (resource.status === 200) return collect(resource.open(), SOURCE_DOCUMENT_MAX_BYTES);
  resource.close();
  throw new UserError(`the registry answered ${resource.status} for ${url}`);
}
