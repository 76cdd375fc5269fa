/** One setting in one file. A file's text is Latin-1 here, so that no other byte of it changes. */
export interface Edit {
  /** The setting as a user would type it. */
  snippet: string;
  apply(text: string): string;
  /** Takes the setting out again, and keeps whatever else has changed since `original`. */
  revert(text: string, original: string): string;
}

export interface Change extends Edit {
  path: string;
  executable?: boolean;
}

export interface Setup {
  /** Such as `http://cache.lan:3142`. */
  agent: URL;
  host?: string;
  file?: string;
  /** Only the paths and `revert` will be used, so the registry need not be found. */
  isUndo: boolean;
}

export interface Instructions {
  changes: Change[];
  notes: (string | false | undefined)[];
}

export type Client = (setup: Setup) => Promise<Instructions>;
