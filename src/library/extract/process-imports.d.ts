declare module '*?process' {
  /** The entry and all it imports, as one CommonJS script for a process of its own. */
  const script: string;
  export default script;
}
