export { parseLockfile } from './npm/pin-lock-file.ts';
export { type ImageReference, parseImageReference } from './oci/image-reference.ts';
export { imageTargets, taggedDigest } from './oci/pin-image.ts';
export { imageMirror } from './oci/push.ts';
export { ANY_MANIFEST } from './oci/tags.ts';
export { CLIENT_NAMES, useCommand } from './setup/clients.ts';
export { createSources } from './sources.ts';
export type { PreparedRequest, SourceRequest, Sources, Write } from './types.ts';
export { asSentDirectly } from './writes.ts';
