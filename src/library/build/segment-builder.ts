import { ByteWriter } from '../format/bytes.ts';
import {
  encodeHeading,
  encodeProfile,
  FIRST_PASSAGE_ENTRY,
  HEADING_ENTRY,
  PROFILE_ENTRY,
  type Profile,
} from '../format/document.ts';
import { pathKey, positionsKey } from '../format/keys.ts';
import { NO_BYTES } from '../format/list.ts';
import { Posting, writePositions } from '../format/postings.ts';
import { indexFileName, type SegmentRecord } from '../format/root.ts';
import { PARTITION_QUOTA_BYTES, SEGMENT_MAX_DOCUMENTS } from '../limits.ts';
import { bucketsNear, RECALL_TARGET, shapeFor } from '../similar/hyperplanes.ts';
import { ANALYSER_VERSION, type Analyser } from '../text/index.ts';
import { AnalysedDocument, type ReadDocument } from './analyse.ts';
import { ListSorter } from './list-sorter.ts';
import { TableWriter } from './table-writer.ts';
import { Vocabulary } from './vocabulary.ts';
import type { Workshop } from './workshop.ts';

/** Builds one segment. What grows with the documents' text goes to the workshop. */
export class SegmentBuilder {
  private documents = 0;
  private words = 0;
  private titleWords = 0;
  private readonly languages = new Map<string, number>();
  private readonly hashing = shapeFor(RECALL_TARGET);
  private readonly identities = new ByteWriter();
  private readonly vocabulary = new Vocabulary();
  private readonly payload = new ByteWriter();
  private readonly lists: ListSorter;
  private readonly texts: TableWriter;

  constructor(private readonly workshop: Workshop) {
    this.lists = new ListSorter(workshop);
    this.texts = new TableWriter(workshop, 'texts');
  }

  get isFull(): boolean {
    return this.lists.isFull || this.documents >= SEGMENT_MAX_DOCUMENTS;
  }

  add(document: ReadDocument, identity: number, analyser: Analyser): void {
    const id = this.documents++;
    const analysed = new AnalysedDocument(document, analyser, this.vocabulary);
    const profile = analysed.profile();
    this.words += analysed.length;
    this.titleWords += analysed.titleLength;
    this.languages.set(document.language, (this.languages.get(document.language) ?? 0) + 1);
    this.identities.double(identity);
    this.lists.add(pathKey(document.path), id, this.payload.clear());
    this.fileTerms(id, analysed, [...this.languages.keys()].indexOf(document.language));
    this.fileSketch(id, profile);

    const { passages } = analysed;
    this.texts.begin(id, FIRST_PASSAGE_ENTRY + passages.length);
    this.texts.add(HEADING_ENTRY, encodeHeading({ ...document, passages }));
    this.texts.add(PROFILE_ENTRY, encodeProfile(profile));
    passages.forEach(({ deflated }, number) => {
      this.texts.add(FIRST_PASSAGE_ENTRY + number, deflated);
    });
  }

  finish(quotaBytes = PARTITION_QUOTA_BYTES): SegmentRecord {
    const { workshop, documents, words, titleWords, hashing, isFull } = this;
    const terms = new TableWriter(workshop, 'terms');
    this.vocabulary.fileIn(this.lists);
    this.lists.drainInto(terms);
    const identities = indexFileName(this.identities.view());
    workshop.append('identities', this.identities.view());
    workshop.deliver('identities', identities);
    return {
      analyser: ANALYSER_VERSION,
      documents,
      words,
      titleWords,
      languages: [...this.languages],
      isFull,
      terms: terms.finish(quotaBytes, true),
      // A document stays in one partition, so that one agent can make its snippet.
      texts: this.texts.finish(quotaBytes, false),
      hashing,
      identities,
      gone: NO_BYTES,
    };
  }

  private fileTerms(id: number, analysed: AnalysedDocument, language: number): void {
    const { length, titleLength, uses } = analysed;
    const posting = Object.assign(new Posting(), { language, length, titleLength });
    for (const { key, count, titleCount, positions } of uses.values()) {
      posting.count = count;
      posting.titleCount = titleCount;
      this.lists.add(key, id, posting.write(this.payload.clear()));
      this.lists.add(positionsKey(key), id, writePositions(this.payload.clear(), positions));
    }
  }

  private fileSketch(id: number, { terms, sketch }: Profile): void {
    if (terms.length === 0) return;
    this.payload.clear().bytes(sketch);
    for (const key of bucketsNear(sketch, { ...this.hashing, radius: 0 })) {
      this.lists.add(key, id, this.payload);
    }
  }
}
