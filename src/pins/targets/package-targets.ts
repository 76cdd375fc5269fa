import * as v from 'valibot';
import type { LockedPackage, Machines, Sources } from '../../ecosystems/index.ts';
import type { Target } from './pin-list.ts';

const texts = v.array(v.string());

/** Packages whose URLs only their registry can tell. */
export const packagesSchema = v.object({
  locked: v.array(
    v.object({
      ecosystem: v.picklist(['cargo', 'pypi']),
      indexes: texts,
      name: v.string(),
      version: v.string(),
      digests: texts,
      isConditional: v.optional(v.boolean()),
    }),
  ),
  machines: v.object({ platforms: texts, pythons: texts }),
});

/** All that a client asks for to install them. They come from one file, and so are of one ecosystem. */
export async function packageTargets(
  { sources, readUrl }: { sources: Sources; readUrl(typed: string): { url: string } },
  { locked, machines }: { locked: LockedPackage[]; machines: Machines },
): Promise<Target[]> {
  const packages = locked.map((each) => ({
    ...each,
    indexes: each.indexes.map((typed) => readUrl(typed.replace(/\/*$/, '/')).url),
  }));
  return packages[0]?.ecosystem === 'cargo'
    ? (await import('../../ecosystems/cargo/pin-crates.ts')).crateTargets(sources, packages)
    : (await import('../../ecosystems/pypi/pin-files.ts')).wheelTargets(
        sources,
        packages,
        machines,
      );
}
