import { type Random, seededRandom } from '../../base/random.ts';
import type { ReadDocument } from '../../library/build/analyse.ts';

const VOCABULARY = 30_000;
const TOPIC_WORDS = 60;
const DOCUMENTS_PER_TOPIC = 50;
/** The share of a document's words that come from its topic. The rest are the language's at large. */
const ON_TOPIC = 0.35;
/** Stands for the stop words, which queries leave out. */
const COMMONEST_RANK = 20;

/** Draws ranks from 0 with chances that fall as a power of the rank. */
export function zipf(ranks: number, exponent: number, random: Random, skipped = 0): () => number {
  let sum = 0;
  const sums = Float64Array.from({ length: ranks }, (_, rank) => {
    sum += (rank + skipped + 1) ** -exponent;
    return sum;
  });
  return () => {
    const drawn = sum * random();
    let low = 0;
    for (let high = ranks - 1; low < high; ) {
      const middle = (low + high) >> 1;
      if ((sums[middle] as number) < drawn) low = middle + 1;
      else high = middle;
    }
    return low;
  };
}

/** Made-up text, in which words follow Zipf's law and documents cluster by topic. */
export class Corpus {
  readonly random: Random;
  readonly documents: ReadDocument[];
  private readonly anyRank: () => number;
  /** Six characters each, with digits, so that none is a stop word or has a stem. */
  private readonly words = Array.from({ length: VOCABULARY }, (_, rank) => `w${1e4 + rank}`);

  constructor(count: number, meanLength: number, seed: number) {
    const random = seededRandom(seed);
    this.random = random;
    this.anyRank = zipf(VOCABULARY, 1, random, COMMONEST_RANK);
    const topicRank = zipf(TOPIC_WORDS, 1, random);
    const topics = Array.from({ length: Math.ceil(count / DOCUMENTS_PER_TOPIC) }, () =>
      Array.from({ length: TOPIC_WORDS }, () => this.anyWord()),
    );
    this.documents = Array.from({ length: count }, (_, number) => {
      const topic = this.pick(topics);
      const word = (): string => (random() < ON_TOPIC ? topic[topicRank()] : this.anyWord()) ?? '';
      const words = (length: number): string => Array.from({ length }, word).join(' ');
      const length = Math.round(meanLength * (0.5 + random()));
      return { path: `${number}.txt`, title: words(3), text: words(length), language: 'en' };
    });
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[Math.floor(this.random() * items.length)] as Item;
  }

  /** One to four words of one document, as from somebody who seeks it. One in ten is a phrase. */
  query(): string {
    const words = this.pick(this.documents).text.split(' ');
    const length = this.pick([1, 2, 2, 2, 3, 3, 3, 4]);
    if (length > 1 && this.random() < 0.1) return `"${words.slice(0, length).join(' ')}"`;
    return Array.from({ length }, () => this.pick(words)).join(' ');
  }

  /** A document with a share of its words replaced. */
  revise(document: ReadDocument, path: string, share: number): ReadDocument {
    const words = document.text
      .split(' ')
      .map((word) => (this.random() < share ? this.anyWord() : word));
    return { ...document, path, text: words.join(' ') };
  }

  private anyWord(): string {
    return this.words[this.anyRank()] as string;
  }
}
