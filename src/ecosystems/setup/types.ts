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

/** Whose settings are read and written. */
export interface User {
  home: string;
  /** Start none of their programs: on a Pi, each takes seconds. */
  filesOnly?: boolean;
  /** Set under sudo, where the user is not the one that this process runs as. */
  sudo?: { name: string; uid: number; gid: number };
}

export interface Setup {
  /** Such as `http://cache.lan:3142`. */
  agent: URL;
  user: User;
  host?: string;
  file?: string;
  /** Routes that the agent has given to upstreams of the same name. */
  takenRoutes?: string[];
  /** Only the paths and `revert` will be used, so the registry need not be found. */
  isUndo: boolean;
}

/** Sentences for the user. Those that do not apply are left as false or empty. */
export type Remarks = (string | false | undefined)[];

export interface Instructions {
  changes: Change[];
  /** The client already goes through some agent. */
  isSet: boolean;
  /** Small URLs on the agent that show whether it reaches each registry. */
  probes?: (string | undefined)[];
  /** What the changes will break or spoil. Said before anything else. */
  warnings?: Remarks;
  /** What goes round the cache even after the changes. */
  bypasses?: Remarks;
  notes?: Remarks;
}

export type Client = (setup: Setup) => Promise<Instructions>;
