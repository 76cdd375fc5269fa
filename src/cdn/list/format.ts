// The files of uklans/cache-domains, as editors save them. No I/O.
import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import * as v from 'valibot';
import { messageOf } from '../../base/errors.ts';
import { decodeTypedText } from '../../config/index.ts';

export const INDEX_FILE = 'cache_domains.json';

const fileName = v.pipe(
  v.string('must be the name of a file'),
  v.trim(),
  v.transform((name) => name.replaceAll('\\', '/')),
  v.check((name) => !/^$|^\/|:|(^|\/)\.\.(\/|$)/.test(name), "must be a file in the list's folder"),
);

const indexSchema = v.object(
  {
    cache_domains: v.array(
      v.object(
        {
          name: v.pipe(
            v.string('must be text'),
            v.transform(serviceNameOf),
            v.nonEmpty('is empty'),
          ),
          domain_files: v.array(fileName, 'must be a list of files'),
        },
        'is missing',
      ),
      'must be a list of services',
    ),
  },
  'is missing',
);

/** Without dots, so that no service's files can be mistaken for one host's. */
export function serviceNameOf(typed: string): string {
  return typed
    .trim()
    .toLowerCase()
    .replace(/[^\w-]/g, '-')
    .slice(0, 64);
}

export function parseIndex(bytes: Buffer): { name: string; domain_files: string[] }[] {
  const text = decodeTypedText(bytes);
  refuseWebPage(INDEX_FILE, text);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    throw new Error(`${INDEX_FILE} is not JSON: ${messageOf(error).replace(/\s+/g, ' ')}`);
  }
  const { success, output, issues } = v.safeParse(indexSchema, json);
  if (success) return output.cache_domains;
  const [issue] = issues;
  throw new Error(`${INDEX_FILE}: ${v.getDotPath(issue) ?? 'cache_domains'} ${issue.message}`);
}

/** A line that is no host name is left out, with a warning that names it. */
export function parseNames(file: string, bytes: Buffer): { names: string[]; warnings: string[] } {
  const text = decodeTypedText(bytes);
  refuseWebPage(file, text);
  const names: string[] = [];
  const warnings: string[] = [];
  for (const [index, line] of text.split('\n').entries()) {
    // The second pattern is what spreadsheets, web pages and DOS leave around a word.
    const typed = line.replace(/#.*/, '').replace(/^[\s"'\p{C}]+|[\s"',;\p{C}]+$/gu, '');
    const name = typed && hostNameOf(typed);
    if (name) names.push(name);
    else if (typed) {
      const shown = JSON.stringify(typed.slice(0, 80));
      warnings.push(`${file}, line ${index + 1}: ${shown} is not a host or *.DOMAIN`);
    }
  }
  return { names, warnings };
}

function hostNameOf(typed: string): string | undefined {
  const [, star = '', rest = ''] = /^(\*\.)?([^/?@:\\]*?)\.?$/.exec(typed) ?? [];
  const host = domainToASCII(rest);
  // A wildcard over one label, as `*.com`, would make an open proxy.
  const isName = /^[\w-]{1,63}(\.[\w-]{1,63})+$/.test(host) && host.length <= 253 && !isIP(host);
  return isName ? star + host : undefined;
}

function refuseWebPage(file: string, text: string): void {
  if (/^\s*</.test(text))
    throw new Error(`a web page came in place of ${file}; is a portal or filter in the way?`);
}
