// What `pin --from` learns from a project's lock file.
import type { User } from './setup/types.ts';

/** A lock file, with what it takes to find the settings of its client. */
export interface Project {
  text: string;
  fileName: string;
  folder: string;
  /** As typed, in place of the one that the client's settings name. */
  registry?: string;
  user: User;
}

export interface PinTarget {
  url: string;
  source?: string;
  accept?: string;
  digest?: string;
}

/** A package whose URLs only its registry can tell. */
export interface LockedPackage {
  ecosystem: 'cargo' | 'pypi';
  indexes: string[];
  name: string;
  version: string;
  /** Those that its files may have. */
  digests: string[];
  /** It is wanted only on some machines. */
  isConditional?: boolean;
}

export interface Locked {
  targets: PinTarget[];
  packages?: LockedPackage[];
  /** Packages that do not come from a registry over HTTP, such as those from git. */
  skipped: string[];
  notes?: string[];
}

/** Those that will install it: such as `linux/arm64`, and `3.12`. No `pythons` means any. */
export interface Machines {
  platforms: string[];
  pythons: string[];
}
