// The package's public interface. The build ships this file as dist/index.d.ts.

export interface AgentOptions {
  /** A key or an invite. Without one, the data folder's own is used, or a new community made. */
  key?: string;
  /**
   * The keys of the config file, nested as there. They win over what `mashcache config set` has put
   * in the data folder or the community. The environment and other files are not read.
   */
  config?: AgentConfig;
  /** Receives the log in place of standard error. */
  log?: (line: string) => void;
}

export interface AgentConfig {
  name?: string;
  data_dir?: string;
  /** `HOST:PORT`; port 0 picks a free one. */
  listen?: string;
  interface?: string | string[];
  /** Bytes, or text such as `2GiB`. */
  disk?: string | number;
  profile?: string | string[];
  upstreams?: Record<string, string>;
  [key: string]: unknown;
}

/** The same as `/_/status`. */
export interface AgentStatus {
  name: string;
  role: 'newborn' | 'parent' | 'child';
  group: { parent: string | null; members: { name: string }[] };
  store: { items: number; bytes: number };
  [field: string]: unknown;
}

export interface Agent {
  /** Where clients reach it. */
  readonly url: string;
  status(): Promise<AgentStatus>;
  /** A key that lets another agent join, without admin rights. */
  invite(): Promise<string>;
  /** Leaves the group and frees the port and the data folder. */
  stop(): Promise<void>;
}

/** Resolves once the agent serves. Any number may run in one process, each on its own folder. */
export declare function startAgent(options?: AgentOptions): Promise<Agent>;
