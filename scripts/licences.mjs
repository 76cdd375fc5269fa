import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';

/** Notices of others' work that a package carries without them, by the package's name. */
const CARRIED = new URL('carried-licences/', import.meta.url);

/** The notices of the packages that the given input files belong to, as their licences require. */
export async function licencesOf(root, inputs) {
  const folders = inputs.flatMap(
    (input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? [],
  );
  const notices = await Promise.all(
    [...new Set(folders)].map((name) => noticeOf(join(root, name))),
  );
  return `mashcache's bundle includes these packages.\n\n${[...new Set(notices)].sort().join('\n')}`;
}

async function noticeOf(folder) {
  const { name, version, license } = JSON.parse(await readFile(join(folder, 'package.json')));
  const file = (await readdir(folder)).find((entry) => /^licen[cs]e/i.test(entry));
  const text = file ? await readFile(join(folder, file), 'utf8') : '';
  const carried = new URL(`${name.replace(/^@/, '').replace('/', '-')}.txt`, CARRIED);
  const more = await readFile(carried, 'utf8').catch(() => '');
  const notice = `${text.replaceAll('\r', '').trim()}\n\n${more}`.trim();
  return `== ${name} ${version} (${license}) ==\n\n${notice}\n`;
}
