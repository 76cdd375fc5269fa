import { messageOf, UserError } from '../../../base/errors.ts';
import { isMissing, saysHtml } from '../../../http/index.ts';
import type { PinTarget } from '../../pins.ts';
import type { SourceRequest, Sources } from '../../types.ts';
import { type Chunks, readIndex } from '../parse/decompress.ts';

/** An index as its registry wrote it, to learn from it what else to pin. Undefined if there is none. */
export async function getIndexToPin(
  sources: Sources,
  { url, source, accept }: PinTarget,
): Promise<{ chunks: Chunks; isHtml: boolean } | undefined> {
  const asked: SourceRequest = { url, source, headers: accept ? { accept } : {}, agentUrl: '' };
  const { request } = await sources.planLoaded(asked);
  const resource = await sources.get(asked, { request, direct: true }).catch((error: unknown) => {
    throw new UserError(`cannot read ${url}: ${messageOf(error)}`);
  });
  const { status, headers } = resource;
  const isHtml = saysHtml(headers) || `${headers['content-type']}`.includes('+html');
  if (status === 200) return { chunks: readIndex(resource.open()), isHtml };
  resource.close();
  if (isMissing(status)) return undefined;
  const place = headers.location ? `, and names ${headers.location} instead` : '';
  throw new UserError(`cannot read ${url}: it answered ${status}${place}`);
}
