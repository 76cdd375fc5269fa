// Every ecosystem, by the name of its route. Its rules are loaded by the first request that needs them.
import type { HeaderMap } from '../http/index.ts';
import { header, type Source, type SourceTools } from './kit/source.ts';
import { OLLAMA_AGENT } from './ollama/names.ts';

/** `shape` and `isClient` say which requests without a route the rules are shown. They may decline. */
export interface Ecosystem {
  load(): Promise<(tools: SourceTools) => Source>;
  /** Tried on a URL's path. It is joined with the others, so it has no flags or back references. */
  shape?: RegExp;
  isClient?(headers: HeaderMap): boolean;
  /** Its rules are shown the POSTs on its route too. */
  readsByPost?: boolean;
}

const says = (name: string, pattern: RegExp) => (headers: HeaderMap) =>
  name in headers && pattern.test(header(headers, name));
const either =
  (...tests: ((headers: HeaderMap) => boolean)[]) =>
  (headers: HeaderMap) =>
    tests.some((test) => test(headers));

/** Those of release 0.1, which share a route with an upstream of the same name. */
const FIRST_ECOSYSTEMS: Record<string, Ecosystem> = {
  apt: {
    load: async () => (await import('./apt/rules.ts')).aptSource,
    shape: /\.[ud]?deb$|\/(pool|by-hash|dists)\/|\/InRelease$|\/(Packages|Sources)\./,
    isClient: says('user-agent', /APT-/),
  },
  v2: {
    load: async () => (await import('./oci/rules.ts')).ociSource,
    shape: /\/(blobs|manifests|referrers|tags)\/[^/]+$/,
  },
  npm: {
    load: async () => (await import('./npm/rules.ts')).npmSource,
    shape: /\/-\/.*\.tgz$/,
    isClient: either(
      says('accept', /vnd\.npm\./),
      (headers) => 'pacote-req-type' in headers || 'npm-command' in headers,
    ),
  },
  pypi: {
    load: async () => (await import('./pypi/rules.ts')).pypiSource,
    isClient: either(says('accept', /vnd\.pypi\./), says('user-agent', /^(pip|uv|poetry|pdm)\//i)),
  },
  hf: {
    load: async () => (await import('./hugging-face/rules.ts')).huggingFaceSource,
    isClient: either(says('accept', /vnd\.xet-/), says('user-agent', /hf_hub\/|huggingface/i)),
  },
  apk: {
    load: async () => (await import('./apk/rules.ts')).apkSource,
    shape: /\.apk$|\/(APKINDEX\.tar\.gz|Packages\.adb)$/,
  },
  dnf: {
    load: async () => (await import('./dnf/rules.ts')).dnfSource,
    shape: /\/repodata\/|\.d?rpm$/,
  },
  pacman: {
    load: async () => (await import('./pacman/rules.ts')).pacmanSource,
    shape: /\.(pkg\.tar|db|files)\b/,
  },
  go: {
    load: async () => (await import('./go/rules.ts')).goSource,
    shape: /\/@(v\/|latest$)/,
  },
};

export const ECOSYSTEMS: Record<string, Ecosystem> = {
  ...FIRST_ECOSYSTEMS,
  // Languages
  cargo: {
    load: async () => (await import('./cargo/rules.ts')).cargoSource,
    shape: /\/crates\/[^/]+\/[^/]+\/download$|\.crate$/,
    isClient: says('user-agent', /^cargo\b/),
  },
  maven: {
    load: async () => (await import('./maven/rules.ts')).mavenSource,
    shape: /\.(pom|jar|aar|war|module|klib)(\.\w+)?$|\/maven-metadata\.xml/,
    isClient: says('user-agent', /^(Apache-Maven|Gradle)\//),
  },
  rubygems: {
    load: async () => (await import('./rubygems/rules.ts')).rubygemsSource,
    shape: /\.gem$|\.gemspec\.rz$|specs\.4\.8(\.gz)?$/,
    isClient: says('user-agent', /\brubygems\//i),
  },
  conda: {
    load: async () => (await import('./conda/rules.ts')).condaSource,
    shape: /\.(conda|msgpack\.zst)$|\/(noarch|(linux|osx|win)-\w+)\/[^/]+\.(bz2|json|zst)$/,
  },
  cran: {
    load: async () => (await import('./cran/rules.ts')).cranSource,
    shape: /\/contrib\//,
  },

  // Models, systems and devices
  ollama: {
    load: async () => (await import('./ollama/rules.ts')).ollamaSource,
    isClient: says('user-agent', OLLAMA_AGENT),
  },
  lfs: { load: async () => (await import('./git-lfs/rules.ts')).lfsSource, readsByPost: true },
  brew: { load: async () => (await import('./homebrew/rules.ts')).homebrewSource },
  arduino: { load: async () => (await import('./arduino/rules.ts')).arduinoSource },
  nix: {
    load: async () => (await import('./nix/rules.ts')).nixSource,
    shape: /\.narinfo$|\/nar\/[^/]+\.nar\b|\/nix-cache-info$/,
  },
  ostree: {
    load: async () => (await import('./ostree/rules.ts')).ostreeSource,
    shape: /\.(commit|dirtree|dirmeta|filez)$/,
    isClient: says('user-agent', /ostree\/|flatpak\//),
  },
  opkg: {
    load: async () => (await import('./opkg/rules.ts')).opkgSource,
    shape: /\.ipk$|\/Packages\.sig$/,
  },
};

/** An upstream of the same name may be older than such a route, and then nothing changes for it. */
export const isLaterRoute = (name: string): boolean =>
  Object.hasOwn(ECOSYSTEMS, name) && !Object.hasOwn(FIRST_ECOSYSTEMS, name);
