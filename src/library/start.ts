import { rm } from 'node:fs/promises';
import type { Stoppable } from '../base/async/stoppable.ts';
import { messageOf } from '../base/errors.ts';
import type { Context } from '../context.ts';
import { searchWithFriends } from './friends.ts';
import type { Library } from './library.ts';
import { startNames } from './names/index.ts';
import { serveReaders } from './page/index.ts';
import { copiesFolder, type LibraryParts } from './parts.ts';
import type { Searcher, SearchProvider } from './types.ts';

export interface RunningLibrary extends Stoppable {
  /** Searches this site's collections alone. */
  local: Searcher;
  /** Its results join those of searches that name no collection. Returns the function that ends that. */
  addProvider(provider: SearchProvider): () => void;
}

/** All but this file is loaded when there is a collection, or somebody searches. */
export function startLibrary(context: Context, parts: LibraryParts): RunningLibrary {
  const { collections } = parts;
  const providers = new Set<SearchProvider>();
  let loading: Promise<Library> | undefined;
  let isStopped = false;

  // Copies may be left from collections that were removed while this agent was off.
  const cleared =
    collections.list().length === 0 &&
    rm(copiesFolder(context), { recursive: true, force: true }).catch(() => undefined);

  function load(): Promise<Library> {
    loading ??= Promise.all([import('./library.ts'), cleared]).then(([{ Library }]) =>
      Library.open(context, parts),
    );
    return loading;
  }

  function noteChange(): void {
    if (isStopped || (!loading && collections.list().length === 0)) return;
    load()
      .then((library) => library.noteChange())
      .catch((error: unknown) => context.log.warn(`cannot start search: ${messageOf(error)}`));
  }

  const local: Searcher = {
    search: async (request) => (await load()).search(request),
    like: async (request) => (await load()).like(request),
    sizes: async () => (collections.list().length > 0 ? (await load()).sizes() : new Map()),
  };
  const searcher: Searcher = {
    ...local,
    search: (request) =>
      providers.size === 0 || request.collections?.length
        ? local.search(request)
        : searchWithFriends(local, [...providers], request),
  };

  const names = startNames(context, parts);
  serveReaders(context, { collections, searcher, names });
  collections.onChange(noteChange);
  noteChange();
  return {
    local,
    addProvider(provider) {
      providers.add(provider);
      return () => void providers.delete(provider);
    },
    async stop() {
      isStopped = true;
      await names.stop();
      (await loading?.catch(() => undefined))?.stop();
    },
  };
}
