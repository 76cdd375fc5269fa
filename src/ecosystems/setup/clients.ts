// Plain data: the dashboard's page and the command line's help are made from it.

export interface ClientFacts {
  /** Its settings belong to the machine, so changing them takes root. */
  needsRoot?: boolean;
  /** The commands by which `doctor` knows that it is installed, if not its own name. */
  programs?: string[];
  /** Further names that `use` takes for it, besides those of its programs. */
  aliases?: string[];
  /** Shell lines for a machine that has no mashcache. */
  byHand?(agent: URL): string[];
}

const clients = {
  apt: {
    needsRoot: true,
    programs: ['apt-get'],
    byHand: ({ origin }) => [
      `echo 'Acquire::http::Proxy "${origin}";' | sudo tee /etc/apt/apt.conf.d/01mashcache`,
    ],
  },
  npm: {
    byHand: ({ origin }) => [
      '# Needs npm 11.19 or later.',
      `from=$(npm config get registry --userconfig /dev/null); from=\${from%/}`,
      `npm config set replace-registry-host=$from/ registry=${origin}/npm/\${from/:\\/}/_portable/`,
    ],
  },
  pnpm: {},
  yarn: {},
  bun: {},
  pip: {
    programs: ['pip3', 'pip'],
    byHand: ({ origin, hostname }) => [
      `pip config set global.index-url ${origin}/pypi/pypi.org/simple/`,
      `pip config set global.trusted-host ${hostname}`,
    ],
  },
  containerd: { needsRoot: true },
  docker: { needsRoot: true, programs: ['dockerd'] },
  podman: {},
  skopeo: {},
  hf: {
    programs: ['hf', 'huggingface-cli'],
    byHand: ({ origin }) => [`export HF_ENDPOINT=${origin}/hf/huggingface.co`],
  },
  go: {
    byHand: ({ origin }) => [
      `go env -w GOPROXY='${origin}/go/proxy.golang.org|https://proxy.golang.org'`,
    ],
  },
  pacman: { needsRoot: true },
  apk: { needsRoot: true },
  dnf: { needsRoot: true },
  // Languages
  cargo: {},
  maven: { programs: ['mvn'] },
  gradle: {},
  bundler: {
    programs: ['bundle'],
    aliases: ['rubygems'],
    byHand: ({ origin }) => [
      `bundle config set --global mirror.https://rubygems.org ${origin}/rubygems/rubygems.org`,
    ],
  },
  gem: {},
  conda: {
    programs: ['conda', 'mamba', 'micromamba'],
    byHand: ({ origin }) => [`conda config --set channel_alias ${origin}/conda/conda.anaconda.org`],
  },
  r: { programs: ['Rscript'], aliases: ['cran'] },
  uv: { byHand: ({ origin }) => [`export UV_DEFAULT_INDEX=${origin}/pypi/pypi.org/simple/`] },

  // Models, systems and devices
  ollama: {
    byHand: ({ hostname, port }) => [
      `ollama pull --insecure ${hostname}:${port || 80}/library/MODEL:TAG`,
    ],
  },
  // It is set up for each repository, so `doctor` has nothing to judge it by.
  'git-lfs': { programs: [] },
  nix: { needsRoot: true },
  flatpak: {
    needsRoot: true,
    byHand: ({ origin }) => [
      `flatpak remote-modify flathub --url=${origin}/ostree/dl.flathub.org/repo/`,
    ],
  },
  ostree: { needsRoot: true },
  brew: {},
  opkg: {
    needsRoot: true,
    byHand: ({ origin }) => [`sed -i.bak 's| https://| ${origin}/opkg/|' /etc/opkg/distfeeds.conf`],
  },
  arduino: { programs: ['arduino-cli', 'arduino'] },
} satisfies Record<string, ClientFacts>;

export type ClientName = keyof typeof clients;

export const CLIENTS: Record<ClientName, ClientFacts> = clients;
export const CLIENT_NAMES = Object.keys(clients) as ClientName[];

export function clientNamed(typed: string): ClientName | undefined {
  const wanted = typed.toLowerCase();
  return CLIENT_NAMES.find((name) => {
    const { programs = [], aliases = [] } = CLIENTS[name];
    return [name, ...programs, ...aliases].some((known) => known.toLowerCase() === wanted);
  });
}

export function useCommand(name: ClientName): string {
  return `${CLIENTS[name].needsRoot ? 'sudo ' : ''}mashcache use ${name}`;
}
