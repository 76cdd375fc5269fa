import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { CLIENT_NAMES, CLIENTS, type ClientName } from './clients.ts';
import { applyChange, backupOf, undoChange } from './files.ts';
import type { Client, Instructions, Remarks, Setup } from './types.ts';
import { invokingUser, ownUser, sudoerName } from './user.ts';

const SETUPS: Record<ClientName, () => Promise<Client>> = {
  apt: async () => (await import('../apt/setup.ts')).apt,
  npm: async () => (await import('../npm/setup.ts')).npm,
  pnpm: async () => (await import('../npm/setup.ts')).npm,
  yarn: async () => (await import('../npm/setup-yarn.ts')).yarn,
  bun: async () => (await import('../npm/setup-bun.ts')).bun,
  pip: async () => (await import('../pypi/setup.ts')).pip,
  containerd: async () => (await import('../oci/setup.ts')).containerd,
  docker: async () => (await import('../oci/setup.ts')).docker,
  podman: async () => (await import('../oci/setup.ts')).podman,
  skopeo: async () => (await import('../oci/setup.ts')).podman,
  hf: async () => (await import('../hugging-face/setup.ts')).hf,
  go: async () => (await import('../go/setup.ts')).go,
  pacman: async () => (await import('../pacman/setup.ts')).pacman,
  apk: async () => (await import('../apk/setup.ts')).apk,
  dnf: async () => (await import('../dnf/setup.ts')).dnf,
  // Languages
  cargo: async () => (await import('../cargo/setup.ts')).cargo,
  maven: async () => (await import('../maven/setup.ts')).maven,
  gradle: async () => (await import('../maven/setup-gradle.ts')).gradle,
  bundler: async () => (await import('../rubygems/setup.ts')).bundler,
  gem: async () => (await import('../rubygems/setup.ts')).gem,
  conda: async () => (await import('../conda/setup.ts')).conda,
  r: async () => (await import('../cran/setup.ts')).r,
  uv: async () => (await import('../pypi/setup-uv.ts')).uv,

  // Models, systems and devices
  ollama: async () => (await import('../ollama/setup.ts')).ollama,
  'git-lfs': async () => (await import('../git-lfs/setup.ts')).gitLfs,
  nix: async () => (await import('../nix/setup.ts')).nix,
  flatpak: async () => (await import('../ostree/setup.ts')).flatpak,
  ostree: async () => (await import('../ostree/setup.ts')).ostree,
  brew: async () => (await import('../homebrew/setup.ts')).brew,
  opkg: async () => (await import('../opkg/setup.ts')).opkg,
  arduino: async () => (await import('../arduino/setup.ts')).arduino,
};

type Choices = Pick<Setup, 'agent' | 'host' | 'file' | 'takenRoutes'>;

export interface Outcome {
  files: { path: string; setting: string; backup?: string }[];
  probes: string[];
  warnings: string[];
  notes: string[];
}

export interface ClientSurvey {
  name: ClientName;
  isSet: boolean;
  bypasses: string[];
}

/** Works out how to point a client at the agent, and with `write` does it. */
export async function setUp(name: ClientName, choices: Choices, write: boolean): Promise<Outcome> {
  const user = await invokingUser();
  const { changes, probes, warnings, bypasses, notes } = await instructionsFor(name, {
    ...choices,
    user,
    isUndo: false,
  });
  if (write) for (const change of changes) await applyChange(change, user);
  const sudoer = CLIENTS[name].needsRoot || choices.file ? undefined : sudoerName();
  const isTheirs = changes.some(({ path }) => path.startsWith(`${user.home}/`));
  return {
    files: changes.map(({ path, snippet }) => ({
      path,
      setting: snippet,
      backup: write ? backupOf(path) : undefined,
    })),
    probes: said(probes),
    warnings: said(warnings, [
      sudoer &&
        !user.sudo &&
        `sudo's user ${sudoer} is unknown here, so these are root's settings. Run this without sudo.`,
    ]),
    notes: said(bypasses, notes, [
      sudoer &&
        user.sudo &&
        isTheirs &&
        `These are the settings of ${sudoer}, who ran sudo, and not root's.`,
    ]),
  };
}

/** Resolves to the paths that were put back. */
export async function undoSetup(name: ClientName, choices: Choices): Promise<string[]> {
  const invoker = await invokingUser();
  const restored: string[] = [];
  // Under sudo, version 0.1 wrote root's own files.
  for (const user of invoker.sudo ? [invoker, ownUser()] : [invoker]) {
    const { changes } = await instructionsFor(name, { ...choices, user, isUndo: true });
    // Last first, so that no setting is left pointing at a file that has gone.
    for (const change of changes.toReversed())
      if (await undoChange(change)) restored.push(change.path);
    if (restored.length > 0) break;
  }
  return restored;
}

/** How each client that is installed here is set up. */
export async function surveyClients(): Promise<ClientSurvey[]> {
  const user = { ...(await invokingUser()), filesOnly: true };
  const setup = { agent: new URL('http://localhost'), user, isUndo: false };
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  const isInstalled = (name: ClientName): boolean =>
    (CLIENTS[name].programs ?? [name]).some((program) =>
      folders.some((folder) => existsSync(join(folder, program))),
    );
  return Promise.all(
    CLIENT_NAMES.filter(isInstalled).map(async (name) => {
      // One whose files name no registry that `use` can work with has not been set up.
      const found = await instructionsFor(name, setup).catch(() => undefined);
      return { name, isSet: found?.isSet ?? false, bypasses: said(found?.bypasses) };
    }),
  );
}

async function instructionsFor(name: ClientName, setup: Setup): Promise<Instructions> {
  return (await SETUPS[name]())(setup);
}

function said(...lists: (Remarks | undefined)[]): string[] {
  return [...new Set(lists.flat().flatMap((remark) => remark || []))];
}
