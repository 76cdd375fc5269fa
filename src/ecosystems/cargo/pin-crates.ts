import { UserError } from '../../base/errors.ts';
import { getIndexToPin } from '../kit/indexes/pinned-index.ts';
import { editJson } from '../kit/parse/json.ts';
import type { LockedPackage, PinTarget } from '../pins.ts';
import type { Sources } from '../types.ts';
import { downloadUrl, indexPath } from './downloads.ts';

/** Cargo reads config.json and each crate's list of versions, even with a lock file. */
export async function crateTargets(
  sources: Sources,
  crates: LockedPackage[],
): Promise<PinTarget[]> {
  const templates = new Map<string, string>();
  const targets: PinTarget[] = [];
  for (const {
    indexes: [index = ''],
    name,
    version,
    digests: [digest = ''],
  } of crates) {
    const config = { url: `${index}config.json`, source: 'cargo' };
    const dl = templates.get(index) ?? (await templateIn(sources, config));
    templates.set(index, dl);
    const link = downloadUrl(dl, { name, version, checksum: digest.slice('sha256:'.length) });
    targets.push(
      config,
      { url: index + indexPath(name), source: 'cargo' },
      { url: new URL(link, config.url).href, source: `cargo ${digest}`, digest },
    );
  }
  return targets;
}

async function templateIn(sources: Sources, config: PinTarget): Promise<string> {
  const found = await getIndexToPin(sources, config);
  let dl: unknown;
  if (found) for await (const _ of editJson(found.chunks, [[]], (read) => ({ dl } = read)));
  if (typeof dl === 'string' && URL.canParse(dl, config.url)) return dl;
  throw new UserError(`${config.url} is not that of a sparse index: name one with --registry`);
}
