export { Extractor } from './extractor.ts';
export { isReadable } from './formats.ts';
