export { ANALYSER_VERSION, type Analyser, loadAnalyser, type Token } from './analyser.ts';
export { languageOf } from './language.ts';
export { analyseQuery, type Query, type QueryWord } from './query.ts';
export { openingOf, type Snippet, snippetMaker } from './snippet.ts';
export { editDistance, respell, slipsAllowed } from './spelling.ts';
