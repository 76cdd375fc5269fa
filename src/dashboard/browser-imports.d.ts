declare module '*?browser' {
  /** The entry and all it imports, as one script for a browser. */
  const script: string;
  export default script;
}
