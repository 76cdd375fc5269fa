import { Community } from '../../../src/sim/search/community.ts';
import { Shelf } from '../../../src/sim/search/shelf.ts';

/** Documents from `{path: text}`, where the text may be `[title, text, language]`. */
export const documentsOf = (texts) =>
  Object.entries(texts).map(([path, given]) => {
    const [title, text, language = 'en'] = Array.isArray(given) ? given : ['', given];
    return { path, title, text, language };
  });

/** Simulated agents around collections given as `{name: documents}`. */
export async function libraryOf(collections, { quotaBytes = undefined, ...options } = {}) {
  const shelf = new Shelf();
  for (const [name, documents] of Object.entries(collections)) {
    await shelf.publish(name, documents, quotaBytes);
  }
  const community = new Community(shelf, { agents: 3, ...options });
  const engine = () => community.anyAgent().node.engine;
  const search = (text, page = { limit: 10 }) => engine().search(shelf.scope(), text, page);
  return {
    shelf,
    community,
    search,
    paths: async (text, page) => (await search(text, page)).results.map(({ path }) => path),
    like: (name, path) =>
      engine().like(shelf.scope(), shelf.indexes.get(name), path, { limit: 10 }),
  };
}
