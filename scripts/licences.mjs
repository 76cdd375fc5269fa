import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';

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
  return `== ${name} ${version} (${license}) ==\n\n${text.replaceAll('\r', '').trim()}\n`;
}
