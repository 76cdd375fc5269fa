import { UserError } from '../../base/errors.ts';
import { type Locked, parseLockfile } from '../../ecosystems/index.ts';

/** A package-lock.json of any version, or a list of URLs. `registry` is where npm gets packages. */
export function parsePinFile(text: string, fileName: string, registry?: string): Locked {
  const file = text.trimStart().startsWith('{')
    ? parseLockfile(text, fileName, registry)
    : parseList(text, fileName);
  if (file.targets.length === 0) throw new UserError(`${fileName} names nothing to pin`);
  return file;
}

function parseList(text: string, fileName: string): Locked {
  const targets = text.split('\n').flatMap((line, at) => {
    const url = line
      .replace(/(^|\s)#.*/s, '')
      .trim()
      .replace(/^(["'])(.*)\1$/, '$2');
    if (url === '' || /^(https?:\/)?\/\S+$/i.test(url)) return url ? { url } : [];
    throw new UserError(
      `${fileName}, line ${at + 1}: "${url.slice(0, 60)}" is not a URL; give one URL a line, a lock file or a requirements.txt`,
    );
  });
  return { targets, skipped: [] };
}
