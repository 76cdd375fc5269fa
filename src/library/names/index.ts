import type { Stoppable } from '../../base/async/stoppable.ts';
import type { Context } from '../../context.ts';
import type { FoundName, GlobScope, NamesParts, Namespace } from './namespace.ts';
import { dealMethod, matchMethod, offerMethod, readMethod } from './wire.ts';

export interface Names extends Stoppable {
  /** Files by `/COLLECTION/PATH`, in the order of their paths. Rejects with an HttpError. */
  glob(pattern: string, scope: GlobScope): Promise<FoundName[]>;
}

/** The rest is loaded at the first pattern, or when manifests are too many for everyone to keep. */
export function startNames(context: Context, parts: NamesParts): Names {
  const { peers, collections } = parts;
  let loading: Promise<Namespace> | undefined;
  let isStopped = false;

  function load(): Promise<Namespace> {
    if (isStopped) return Promise.reject(new Error('the agent is stopping'));
    loading ??= import('./namespace.ts').then(({ Namespace }) => new Namespace(context, parts));
    return loading;
  }

  function noteChange(): void {
    if (!loading && !collections.hasManyManifests()) return;
    load().then(
      (namespace) => namespace.noteChange(),
      () => undefined,
    );
  }

  peers.handle(offerMethod, async ({ id }) => ({
    value: { deal: (await load()).resolver.hosted.dealOf(id) },
  }));
  peers.handle(dealMethod, async (hand) => {
    (await load()).resolver.hosted.take(hand);
    return { value: {} };
  });
  peers.handle(readMethod, async (args) => ({ value: (await load()).resolver.answer(args) }));
  peers.handle(matchMethod, async (args) => ({
    value: { found: await (await load()).matchFor(args) },
  }));
  collections.onChange(noteChange);
  noteChange();
  return {
    glob: async (pattern, scope) => (await load()).glob(pattern, scope),
    async stop() {
      isStopped = true;
      (await loading?.catch(() => undefined))?.stop();
    },
  };
}
