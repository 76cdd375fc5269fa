import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** The files of a list, from the names of each service. */
export function listFiles(services) {
  const names = Object.keys(services);
  const cache_domains = names.map((name) => ({ name, domain_files: [`${name}.txt`] }));
  return {
    'cache_domains.json': JSON.stringify({ cache_domains }),
    ...Object.fromEntries(names.map((name) => [`${name}.txt`, services[name].join('\n')])),
  };
}

export function writeList(folder, services) {
  mkdirSync(folder, { recursive: true });
  for (const [name, text] of Object.entries(listFiles(services)))
    writeFileSync(join(folder, name), text);
  return folder;
}
