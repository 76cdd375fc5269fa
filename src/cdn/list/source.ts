// Reading a whole list from where `cdn.domains` says that it is.
import { createReadStream } from 'node:fs';
import { join, resolve } from 'node:path';
import { inParallel } from '../../base/async/parallel.ts';
import { type Body, bodyOfStream, collect } from '../../base/bytes/body.ts';
import { codeOf, messageOf, UserError } from '../../base/errors.ts';
import { expandHome, showValue } from '../../config/index.ts';
import type { Context } from '../../context.ts';
import { parseHttpUrl } from '../../http/index.ts';
import { createOrigin, type Origin } from '../../origin/index.ts';
import {
  LIST_FETCHES_AT_ONCE,
  LIST_FILE_MAX_BYTES,
  LIST_MAX_FILES,
  LIST_MAX_NAMES,
} from '../limits.ts';
import { INDEX_FILE, parseIndex, parseNames } from './format.ts';
import type { Service } from './hosts.ts';

export interface ListSource {
  /** The folder, or the URL without its password. */
  place: string;
  isFolder: boolean;
  /** The name of the file that lists the services. */
  index: string;
  open(file: string): Promise<Body>;
  stop(): Promise<void>;
}

const GITHUB_PAGE =
  /^https?:\/\/github\.com\/([^/]+\/[^/]+?)(?:\.git)?(?:\/(?:tree|blob)\/(.+?))?\/?$/;
const FILE_FAULTS: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'that is not a folder',
  EACCES: 'permission denied',
};

/** `typed` names the folder or the index in it. A repository's page on GitHub stands for its files. */
export function listSourceOf(context: Context, typed: string): ListSource {
  const located = typed
    .trim()
    .replace(/^file:\/\//, '')
    .replace(GITHUB_PAGE, (_, repository, path = 'HEAD') => {
      return `https://raw.githubusercontent.com/${repository}/${path}`;
    });
  const [, folder = '', index = INDEX_FILE] = /^(.*?)([^/]+\.json)?$/is.exec(located) ?? [];
  if (!located.includes('://')) {
    const place = resolve(expandHome(folder));
    const open = async (file: string) => bodyOfStream(createReadStream(join(place, file)));
    return { place, isFolder: true, index, open, stop: async () => undefined };
  }
  const url = parseHttpUrl(folder.replace(/\/?$/, '/'));
  if (!url || url.search || url.hash) {
    const shown = showValue('', typed);
    throw new UserError(`cdn.domains: ${shown} is not a folder or a URL with no query`, 2);
  }
  // As an upstream, it may be on a private address or have a password.
  const config = { ...context.config, upstreams: { list: url.href } };
  const origin = createOrigin({ ...context, config });
  const place = url.origin + url.pathname;
  const open = (file: string) => download(origin, place + encodeURI(file));
  return { place, isFolder: false, index, open, stop: () => origin.stop() };
}

async function download(origin: Origin, url: string): Promise<Body> {
  const policy = { followRedirects: true };
  const { status, body } = await origin.fetch({ method: 'GET', url, headers: {}, policy });
  if (status === 200) return body;
  body.close();
  throw new Error(`the server answered ${status}`);
}

/** All of the list or none of it: half a list would turn the other half's clients away. */
export async function readList(
  source: ListSource,
): Promise<{ services: Service[]; warnings: string[] }> {
  const read = async (file: string): Promise<Buffer> => {
    try {
      return await collect(await source.open(file), LIST_FILE_MAX_BYTES);
    } catch (error) {
      throw new Error(
        `cannot read ${file}: ${FILE_FAULTS[codeOf(error) ?? ''] ?? messageOf(error)}`,
      );
    }
  };
  const index = parseIndex(await read(source.index));
  const files = [...new Set(index.flatMap(({ domain_files }) => domain_files))];
  if (files.length > LIST_MAX_FILES) throw new Error(`it has over ${LIST_MAX_FILES} files`);
  const parsed = new Map<string, ReturnType<typeof parseNames>>();
  let count = 0;
  await inParallel(files, LIST_FETCHES_AT_ONCE, async (file) => {
    const content = parseNames(file, await read(file));
    count += content.names.length;
    if (count > LIST_MAX_NAMES) throw new Error(`it has over ${LIST_MAX_NAMES} names`);
    parsed.set(file, content);
  });
  const warnings = files.flatMap((file) => parsed.get(file)?.warnings ?? []);
  if (count === 0) throw new Error(warnings[0] ?? 'it names no host');
  const services = index.map(({ name, domain_files }) => ({
    name,
    names: domain_files.flatMap((file) => parsed.get(file)?.names ?? []),
  }));
  return { services, warnings };
}
