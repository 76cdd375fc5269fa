import { fetchObject, lfsFiles } from '../../../stores/lfs-client.ts';
import type { Ecosystem } from '../../ecosystem.ts';

/** What the pointer in the repository says. Git brings that, not LFS. */
let pointedTo: Buffer;

export default {
  files(bytes, _, url) {
    pointedTo = bytes;
    return lfsFiles(bytes, url);
  },
  install: (get, send) => fetchObject(pointedTo, send, get),
} satisfies Ecosystem;
