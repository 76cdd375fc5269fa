import { join } from 'node:path';
import { UserError } from '../../base/errors.ts';
import type { Locked, LockedPackage, Project } from '../pins.ts';
import { glanceAt } from '../setup/files.ts';
import { pastAgent } from '../setup/registry.ts';
import { parseToml, tableAt, textOf } from '../setup/toml.ts';
import { cargoHome, configIn, indexIn, replacementOf, SPARSE } from './settings.ts';

const CRATES_IO =
  /^(registry\+https:\/\/github\.com\/rust-lang\/crates\.io-index|sparse\+https:\/\/index\.crates\.io\/)$/;

export async function lockedByCargo(project: Project): Promise<Locked> {
  const { text, fileName } = project;
  const lock = parseToml(Buffer.from(text).toString('latin1'), fileName);
  const packages: LockedPackage[] = [];
  const skipped: string[] = [];
  let usual = project.registry;
  for (const entry of [lock.package ?? []].flat().map((each) => tableAt(each))) {
    const [name = '', version = '', source] = [entry.name, entry.version, entry.source].map(textOf);
    // The project's own crates have none.
    if (source === undefined) continue;
    const isUsual = CRATES_IO.test(source);
    if (!isUsual && !source.startsWith(SPARSE)) {
      skipped.push(name);
      continue;
    }
    if (isUsual) usual ??= await usualIndex(project);
    // Version 1 has them in a table at the end.
    const checksum =
      entry.checksum ?? tableAt(lock, 'metadata')[`checksum ${name} ${version} (${source})`];
    if (!/^[\w-]+ \d[\w.+-]* [\da-f]{64}$/.test(`${name} ${version} ${checksum}`))
      throw new UserError(
        `${fileName} is damaged: "${name}" needs a name, a version and a checksum`,
      );
    const index = pastAgent(`${isUsual ? usual : source}`.replace(SPARSE, ''), 'cargo');
    packages.push({
      ecosystem: 'cargo',
      indexes: [index],
      name,
      version,
      digests: [`sha256:${checksum}`],
    });
  }
  return { targets: [], packages, skipped };
}

async function usualIndex({ folder, user }: Project): Promise<string> {
  const paths = [join(folder, '.cargo'), cargoHome(user)].map(configIn);
  const configs = await Promise.all(
    paths.map(async (path) => parseToml(await glanceAt(path), path)),
  );
  return indexIn(configs.find((config) => replacementOf(config)) ?? {}, '--registry');
}
