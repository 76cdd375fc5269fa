// Git LFS's basic transfer, after its docs/api/batch.md.
import { sha256 } from '../../support/origin.ts';

export const LFS_TYPE = 'application/vnd.git-lfs+json';
export const BATCH = '/team/app.git/info/lfs/objects/batch';

export function lfsFiles(bytes: Buffer, url: string) {
  const oid = sha256(bytes);
  const path = `/team/app.git/media/${oid}`;
  const objects = [{ oid, size: bytes.length, actions: { download: { href: url + path } } }];
  return {
    [BATCH]: { body: JSON.stringify({ objects }), headers: { 'content-type': LFS_TYPE } },
    [path]: { body: bytes, signed: true },
  };
}

export const batchOf = (files: Buffer[], operation = 'download') => ({
  method: 'POST',
  headers: { accept: LFS_TYPE, 'content-type': LFS_TYPE },
  body: JSON.stringify({
    operation,
    transfers: ['lfs-standalone-file', 'basic', 'ssh'],
    objects: files.map((bytes) => ({ oid: sha256(bytes), size: bytes.length })),
    hash_algo: 'sha256',
  }),
});

export async function fetchObject(bytes: Buffer, send, get): Promise<Buffer> {
  const { status, body } = await send(BATCH, batchOf([bytes]));
  if (status !== 200) throw new Error(`the batch was answered ${status}`);
  const [{ actions, error }] = JSON.parse(`${body}`).objects;
  if (error) throw new Error(`the object was answered ${error.code}`);
  return get(actions.download.href, actions.download.header);
}
