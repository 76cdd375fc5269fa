import { join } from 'node:path';
import { blockEdit } from '../setup/edits.ts';
import { glanceAt, readText } from '../setup/files.ts';
import { isOnThisMachine, isViaAgent, registryOf, viaAgent } from '../setup/registry.ts';
import type { Client } from '../setup/types.ts';

const HUGGING_FACE = 'huggingface.co';

export const hf: Client = async (setup) => {
  const { home } = setup.user;
  const { HF_ENDPOINT, HF_HOME, HF_TOKEN, SHELL } = process.env;
  const path = setup.file ?? join(home, '.profile');
  const text = (await readText(path)) ?? '';
  const inFile = [...text.matchAll(/^[^#\n]*\bHF_ENDPOINT=["']?(http[^\s"'$;]+)/gm)].at(-1)?.[1];
  const hub = await registryOf(setup, 'hf', async () => HF_ENDPOINT || inFile || HUGGING_FACE);
  const base = viaAgent(setup, 'hf', hub);
  const token =
    HF_TOKEN || (await glanceAt(join(HF_HOME || join(home, '.cache/huggingface'), 'token')));
  // bash reads .profile only if there is no .bash_profile, or if that one says so.
  const bashProfile = await glanceAt(join(home, '.bash_profile'));
  const isUnread =
    /(zsh|fish)$/.test(SHELL ?? '') || (bashProfile && !bashProfile.includes('/.profile'));
  return {
    changes: [
      { path, ...blockEdit([`export HF_ENDPOINT=${base}`, 'export HF_HUB_DISABLE_XET=1']) },
    ],
    isSet: isViaAgent(HF_ENDPOINT || inFile, 'hf'),
    probes: [`${base}/api/models?limit=1`],
    warnings: [
      token &&
        !isOnThisMachine(setup.agent) &&
        'Your token will cross the network to the agent unencrypted.',
    ],
    notes: [
      isUnread &&
        !setup.file &&
        'Your shell does not read .profile: name the file that it reads with --file.',
      'It takes effect at the next login. In JavaScript, pass HF_ENDPOINT as hubUrl.',
    ],
  };
};
