export interface ImageReference {
  /** With its registry, if one was given. */
  repository: string;
  /** A tag or a digest. */
  reference: string;
}

const REFERENCE =
  /^(?:docker:\/\/|oci:\/\/)?((?:[\w.-]+(?::\d+)?\/)?[a-z0-9][a-z0-9._/-]*?)(?::(\w[\w.-]{0,127}))?(?:@(sha(?:256|512):[0-9a-f]{64,128}))?$/;
/** A file that is not there must not be taken for an image, and sent to a registry by name. */
const LOOKS_LIKE_FILE = /^[./~]|\.(json|txt|list|lock|csv|ya?ml)$|\/\.\.?(\/|$)/;

export function parseImageReference(typed: string): ImageReference | undefined {
  const [, repository, tag, digest] = REFERENCE.exec(typed) ?? [];
  if (!repository || LOOKS_LIKE_FILE.test(typed)) return undefined;
  return { repository, reference: digest ?? tag ?? 'latest' };
}
