// In the bundle, a late import of a CommonJS package has no named exports. This one's are real.
export { stem as stemmer } from 'porter2';
