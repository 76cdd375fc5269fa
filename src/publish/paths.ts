import { COLLECTION_PATH_MAX_BYTES } from './limits.ts';

const NAME_MAX_BYTES = 128;

/** macOS decomposes accents and other systems do not, so names are compared composed. */
export const normalName = (name: string): string => name.normalize('NFC');

export const collectionKey = (name: string): string => `collection:${normalName(name)}`;

/** Why a path cannot be in a collection, or undefined if it can. */
export function pathProblem(path: string): string | undefined {
  if (Buffer.byteLength(path) > COLLECTION_PATH_MAX_BYTES) {
    return `is longer than ${COLLECTION_PATH_MAX_BYTES} bytes`;
  }
  if (/[\p{Cc}\p{Cs}]/u.test(path)) return 'has a control character';
  // A client on Windows takes a backslash for a separator.
  if (path.split(/[/\\]/).some((step) => step === '.' || step === '..')) {
    return 'has "." or ".." as a step';
  }
  return path.split('/').includes('') ? 'is empty, or has an empty step' : undefined;
}

export function nameProblem(name: string): string | undefined {
  if (/[/\\]/.test(name)) return 'has a slash';
  if (Buffer.byteLength(name) > NAME_MAX_BYTES) return `is longer than ${NAME_MAX_BYTES} bytes`;
  return name === '' ? 'is empty' : pathProblem(name);
}

export function encodePath(path: string): string {
  return path.split('/').map(encodeURIComponent).join('/');
}

export function collectionPath(name: string, path = ''): string {
  return `/collections/${encodePath(`${name}/${path}`)}`;
}
