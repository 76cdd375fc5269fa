// Alone in a file, so that the build packs it apart and a change elsewhere does not repack it.
export { default as program } from './reader/main.ts?process';
