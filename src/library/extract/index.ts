export { Extractor } from './extractor.ts';
export { isReadable } from './formats.ts';
export type { DocumentFile, ExtractedDocument, Extraction } from './types.ts';
