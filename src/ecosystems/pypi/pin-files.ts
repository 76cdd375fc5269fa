import { inParallel } from '../../base/async/parallel.ts';
import { UserError } from '../../base/errors.ts';
import { getIndexToPin } from '../kit/indexes/pinned-index.ts';
import { decodePath } from '../kit/source.ts';
import { SOURCE_PINNED_PAGES_AT_ONCE } from '../limits.ts';
import type { LockedPackage, Machines, PinTarget } from '../pins.ts';
import type { Sources } from '../types.ts';
import { editPage, JSON_FORM, type LinkedFile, normalise } from './pages.ts';
import { filesFor, isOfVersion, platformTests } from './wheels.ts';

const nameOf = ({ url }: LinkedFile): string => decodePath(`${url.pathname.split('/').at(-1)}`);

/** pip and uv read each project's page, then a file's metadata if there is any, then the file. */
export async function wheelTargets(
  sources: Sources,
  packages: LockedPackage[],
  machines: Machines,
): Promise<PinTarget[]> {
  platformTests(machines);
  const found = await inParallel(packages, SOURCE_PINNED_PAGES_AT_ONCE, (each) =>
    targetsOf(sources, each, machines),
  );
  return found.flat();
}

async function targetsOf(
  sources: Sources,
  { indexes, name, version, digests, isConditional }: LockedPackage,
  machines: Machines,
): Promise<PinTarget[]> {
  const pages: PinTarget[] = [];
  const files: LinkedFile[] = [];
  for (const index of indexes) {
    const page = { url: `${index}${normalise(name)}/`, source: 'pypi', accept: JSON_FORM };
    const found = await getIndexToPin(sources, page);
    if (!found) continue;
    pages.push(page);
    const reading = editPage(found.chunks, found.isHtml, new URL(page.url), (file) => {
      if (isOfVersion(nameOf(file), name, version)) files.push(file);
      return '';
    });
    for await (const _ of reading);
  }
  const allowed = files.filter(({ digests: [own] }) => {
    const comparable = digests.filter((digest) => digest.split(':')[0] === own?.split(':')[0]);
    return comparable.length === 0 || comparable.includes(`${own}`);
  });
  const chosen = filesFor(machines, allowed.map(nameOf));
  if (chosen.size === 0 && !isConditional) {
    const cause =
      files.length === 0
        ? `is not at ${indexes.join(' or ')}`
        : allowed.length === 0
          ? 'has no file with one of its hashes'
          : `has no file for ${[...machines.platforms, ...machines.pythons].join(', ')}`;
    throw new UserError(`${name}==${version} ${cause}`);
  }
  return [...pages, ...allowed.filter((file) => chosen.has(nameOf(file))).flatMap(targetsOfFile)];
}

/** As the links of the rewritten page would have them asked for. */
function targetsOfFile({ url, digests, hasMetadata }: LinkedFile): PinTarget[] {
  const source = ['pypi', ...digests].join(' ');
  const [bare = ''] = url.href.split('#');
  const urls = hasMetadata ? [bare, `${bare}.metadata`] : [bare];
  return urls.map((each, at) => {
    const digest = digests[at];
    return { url: each, source, ...(digest?.startsWith('sha') && { digest }) };
  });
}
