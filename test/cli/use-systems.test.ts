import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { AGENT, clientWith, newHome, runUse } from './use-support.ts';

vi.mock('../../src/cli/use/try-agent.ts', () => ({ tryAgent: async () => [] }));

const REMOTE = '[core]\nmode=bare\n\n[remote "hub"]\nurl=https://example.org/repo/\nxa.title=Hub\n';
const INDEX = 'https://example.org/package_a_index.json';
const INDEX_ON_AGENT = `${AGENT}/arduino/example.org/package_a_index.json`;

test.each([
  ['nix', '', `extra-substituters = ${AGENT}/nix/cache.nixos.org?priority=-1\nfallback = true`],
  [
    'nix',
    'substituters = https://a.example.org/?trusted=1 file:///srv # ours\nextra-substituters = http://b.example.org/c\n',
    `= ${AGENT}/nix/a.example.org?trusted=1&priority=-1 ${AGENT}/nix/http/b.example.org/c?priority=-1\n`,
  ],
  ['flatpak', REMOTE, `url=${AGENT}/ostree/example.org/repo/\nxa.title=Hub\nurl-is-set=true\n`],
  [
    'ostree',
    `${REMOTE}contenturl=https://cdn.example.org/repo\n`,
    `contenturl=${AGENT}/ostree/cdn.example.org/repo\n`,
  ],
  [
    'git-lfs',
    '[remote "origin"]\n\turl = https://example.org/team/app\n[branch "main"]\n\tremote = origin\n',
    `\tlfsurl = ${AGENT}/lfs/example.org/team/app.git/info/lfs\n\tlfspushurl = https://example.org/team/app.git/info/lfs\n[branch`,
  ],
  [
    'git-lfs',
    '[remote "origin"]\n\turl = git@example.org:app.git\n[lfs]\n\turl = "https://lfs.example.org/app"\n',
    `\turl = ${AGENT}/lfs/lfs.example.org/app\n\tpushurl = https://lfs.example.org/app\n[credential "${AGENT}"]\n\tuseHttpPath = true\n`,
  ],
  [
    'brew',
    'HOMEBREW_NO_ANALYTICS=1\n',
    `HOMEBREW_ARTIFACT_DOMAIN=${AGENT}/brew/ghcr.io\nHOMEBREW_API_DOMAIN=${AGENT}/brew/formulae.brew.sh/api\nHOMEBREW_DOCKER_REGISTRY_TOKEN=QQ==\n`,
  ],
  [
    'brew',
    'HOMEBREW_BOTTLE_DOMAIN=https://example.org/bottles\nHOMEBREW_DOCKER_REGISTRY_TOKEN=own\n',
    `HOMEBREW_BOTTLE_DOMAIN=${AGENT}/brew/example.org/bottles\n# End`,
  ],
  [
    'opkg',
    'src/gz base https://example.org/base\r\n# src/gz old https://example.org/old\r\n',
    `src/gz base ${AGENT}/opkg/example.org/base\r\n# src/gz old https://example.org/old\r\n`,
  ],
  ['arduino', `board_manager:\n  additional_urls:\n    - ${INDEX}\n`, `    - ${INDEX_ON_AGENT}\n`],
  [
    'arduino',
    `board_manager:\n  additional_urls: ["${INDEX}", '${INDEX}']\n`,
    `["${INDEX_ON_AGENT}", '${INDEX_ON_AGENT}']`,
  ],
  [
    'arduino',
    `boardsmanager.additional.urls=${INDEX},${INDEX}\nproxy.pac.url=${INDEX}\n`,
    `urls=${INDEX_ON_AGENT},${INDEX_ON_AGENT}\nproxy.pac.url=${INDEX}\n`,
  ],
])('%s: written, written again and undone (%#)', async (name, original, expected) => {
  const { use, read, path } = clientWith(name, original);
  await use('--write');
  const written = read();
  expect(written).toContain(expected);
  await use('--write');
  expect(read()).toBe(written);
  await use('--undo');
  expect(existsSync(path) ? read() : '').toBe(original);
});

test.each([
  ['nix', 'extra-substituters = https://user:secret@example.org\n', 'has a login'],
  [
    'ostree',
    `${REMOTE}[remote "b"]\nurl=https://b.example.org\ngpg-verify=false\n`,
    'only by HTTPS',
  ],
  ['ostree', `${REMOTE}[remote "b"]\nurl=https://b.example.org\ntls-ca-path=/a\n`, 'certificates'],
  ['flatpak', `${REMOTE}[remote "b"]\nurl=oci+https://b.example.org\n`, 'b is at oci+https'],
  [
    'git-lfs',
    '[remote "a"]\n\turl = https://example.org/a\n[remote "b"]\n\turl = git@b.example.org:b\n',
    'git@b.example.org:b is used with a login',
  ],
  ['brew', 'HOMEBREW_ARTIFACT_DOMAIN=https://b.example.org/v2/ghcr\n', 'is left at'],
  ['opkg', 'src a http://example.org\nsrc b https://user:secret@b.example.org\n', 'is left to be'],
  ['arduino', `- ${INDEX}\n- https://b.example.org/package_b_index.json.gz\n`, 'is left to be'],
])('%s names what it leaves as it is (%#)', async (name, original, remark) => {
  const { use, read } = clientWith(name, original);
  const printed = await use('--write');
  expect(printed).toContain(remark);
  expect(printed).not.toContain('secret');
  expect(read()).not.toMatch(/3142\S*(b\.example|secret)/);
});

test('flatpak: undoing keeps a remote that was added between two runs', async () => {
  const { use, read, path } = clientWith('flatpak', REMOTE);
  const added = '[remote "new"]\nurl=https://new.example.org/\n';
  await use('--write');
  writeFileSync(path, read() + added);
  await use('--write');
  expect(read()).toContain('/ostree/new.example.org/');
  await use('--undo');
  expect(read()).toBe(REMOTE + added);
});

test.each([
  ['git@example.org:app.git', 'git@example.org:app.git'],
  ['https://user:secret@example.org/app', 'https://example.org/app.git/info/lfs'],
])('git-lfs: with --host, uploads to %s stay as they were', async (url, pushUrl) => {
  const original = `[remote "origin"]\n\turl = ${url}\n`;
  const { use, read, path } = clientWith('git-lfs', original);
  expect(await use('--host', 'example.org/app', '--write')).toContain(`lfspushurl = ${pushUrl}\n`);
  writeFileSync(path, `${read()}[user]\n\tname = Example\n`);
  await use('--undo');
  expect(read()).toBe(`${original}[user]\n\tname = Example\n`);
});

test('arduino: for the URL of an index, it says how to add that', async () => {
  newHome();
  expect(await runUse('arduino', '--host', INDEX)).toContain(`additional_urls ${INDEX_ON_AGENT}`);
});

test('git-lfs: outside a repository it says so, or how to clone', async () => {
  newHome();
  await expect(runUse('git-lfs')).rejects.toThrow('run this in a Git repository');
  expect(await runUse('git-lfs', '--host', 'https://example.org/app.git')).toContain(
    `git clone -c lfs.url=${AGENT}/lfs/example.org/app.git/info/lfs -c`,
  );
});

test('ollama: its command pulls through the agent under a name that Ollama takes, or else directly', async () => {
  const failing = '#!/bin/sh\necho "$*"\ncase "$*" in *--insecure*private*) exit 1; esac\n';
  const home = newHome({ 'bin/ollama': failing });
  await runUse('ollama', '--write');
  const command = join(home, '.local/bin/ollama-pull');
  const env = { PATH: `${home}/bin:/usr/bin:/bin` };
  const calls = execFileSync(command, ['app:1b', 'hub.example.org:5000/team/app', 'me/private'], {
    env,
  });
  const cached = (name) => `cache.example.org:3142/${name}`;
  const through = (name, usual) =>
    `pull --insecure ${cached(name)}\ncp ${cached(name)} ${usual}\nrm ${cached(name)}\n`;
  expect(`${calls}`).toBe(
    `${through('library/app:1b', 'library/app:1b')}${through('hub_example_org__5000__team/app', 'hub.example.org:5000/team/app')}pull --insecure ${cached('me/private')}\npull me/private\n`,
  );
  await runUse('ollama', '--undo');
  expect(() => readFileSync(command)).toThrow('ENOENT');
});
