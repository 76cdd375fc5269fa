// View trees (Bhattacharjee, Chawathe, Gopalakrishnan, Keleher and Silaghi). A view is the result
// for a set of words, named by those words in an order that the set itself decides. The names form
// a trie, whose branch under each first word is kept by that word's home.
import { LRUCache } from 'lru-cache';
import { mix32 } from '../../base/random.ts';
import { hashOfKey } from '../format/keys.ts';

/** What a view and its nodes take in RAM, for each word of its name. */
const NODE_BYTES = 400;

export interface StoredView {
  name: number[];
  content: Buffer;
}

interface Node {
  children: Map<number | string, Node>;
  /** Where its view is in the cache, if it has one. */
  viewId?: string;
}

/** A shuffle that the set seeds. In a fixed order, the homes of early words would hold most views. */
export function nameOf(words: readonly number[]): number[] {
  const seed = words.reduce((sum, word) => (sum + hashOfKey(word)) >>> 0, 0);
  const drawOf = (word: number): number => mix32(hashOfKey(word) ^ seed);
  return words.toSorted((a, b) => drawOf(a) - drawOf(b) || a - b);
}

/** The views that one agent holds, in RAM alone. Each `forest` is for one version of some collections. */
export class ViewTree {
  private readonly root: Node = { children: new Map() };
  private readonly views: LRUCache<string, StoredView & { forest: string }>;

  constructor(maxBytes: number) {
    this.views = new LRUCache({
      maxSize: maxBytes,
      sizeCalculation: ({ name, content }) => content.length + NODE_BYTES * (name.length + 1),
      noDisposeOnSet: true,
      dispose: ({ forest, name }) => this.unlink(this.root, [forest, ...name]),
    });
  }

  keep(forest: string, { name, content }: StoredView): void {
    const viewId = `${forest} ${name}`;
    // A view of a message would keep all of that in RAM.
    this.views.set(viewId, { forest, name, content: Buffer.from(new Uint8Array(content).buffer) });
    if (!this.views.has(viewId)) return;
    let node = this.root;
    for (const step of [forest, ...name]) {
      const child = node.children.get(step) ?? { children: new Map() };
      node.children.set(step, child);
      node = child;
    }
    node.viewId = viewId;
  }

  /** The `most` longest views that have none but these words. Only their branches are entered. */
  find(forest: string, words: readonly number[], most: number): StoredView[] {
    const found: string[] = [];
    let level = [this.root.children.get(forest) ?? []].flat();
    while (level.length > 0) {
      level = level.flatMap(({ children }) => words.flatMap((word) => children.get(word) ?? []));
      found.unshift(...level.flatMap(({ viewId }) => viewId ?? []));
    }
    const views = found.slice(0, most).flatMap((viewId) => this.views.get(viewId) ?? []);
    // An exact match leaves no use for the others.
    return views
      .slice(0, views[0]?.name.length === words.length ? 1 : most)
      .map(({ name, content }) => ({ name, content }));
  }

  clear(): void {
    this.views.clear();
  }

  private unlink(node: Node, [step, ...rest]: (number | string)[]): void {
    if (step === undefined) {
      node.viewId = undefined;
      return;
    }
    const child = node.children.get(step);
    if (!child) return;
    this.unlink(child, rest);
    if (child.viewId === undefined && child.children.size === 0) node.children.delete(step);
  }
}
