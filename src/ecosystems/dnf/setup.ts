import { editLines, linesOf, marked, withoutMarked } from '../setup/edits.ts';
import { pathsIn, readText } from '../setup/files.ts';
import { isViaAgent, parseRegistry, pastAgent } from '../setup/registry.ts';
import { noRepositories, reroutedUrl } from '../setup/repositories.ts';
import type { Change, Client, Setup } from '../setup/types.ts';

const BASE_URL = /^(\s*baseurl\s*=\s*)(["']?)(https?:\/\/[^\s,"']+)(.*)$/;
const SUGGESTED_URL = /^#\s*baseurl\s*=\s*(https?:\/\/[^/\s]+)(\S*)/;
const MIRROR_LIST = /^\s*(metalink|mirrorlist)\s*=/;
const SWITCHED_OFF = '# Switched off by mashcache use: ';
const LOGIN = /^\s*(username|password|sslclientcert)\s*=/;
const DISABLED = /^\s*enabled\s*=\s*(0|no|false)/i;
/** Fedora's files suggest a host that does not exist. Its redirector has the same layout. */
const PLACEHOLDER = 'http://download.example';
const FEDORA_REDIRECTOR = 'https://download.fedoraproject.org';

export const dnf: Client = async (setup) => {
  const paths = setup.file ? [setup.file] : await pathsIn('/etc/yum.repos.d', /\.repo$/);
  const reroute = (lines: string[]): string[][] =>
    sectionsOf(restored(lines)).map((section) => rerouted(setup, section));
  const changes: Change[] = [];
  const bypasses: string[] = [];
  let isSet = false;
  for (const path of paths) {
    const lines = linesOf((await readText(path)) ?? '');
    isSet ||= lines.some(leadsToAgent);
    const sections = reroute(lines);
    for (const section of sections.filter(isDirect)) {
      const reason = section.some((line) => MIRROR_LIST.test(line))
        ? 'it has only a metalink or mirrorlist; give it a baseurl and run this again'
        : 'it has a login, or another host';
      bypasses.push(
        `${/\[.*\]/.exec(section[0] ?? '')?.[0]} in ${path} is fetched directly: ${reason}.`,
      );
    }
    const snippet = sections.flat().filter(leadsToAgent).join('\n');
    if (!snippet && !setup.isUndo) continue;
    changes.push({
      path,
      snippet,
      apply: (text) => editLines(text, (all) => reroute(all).flat()),
      revert: (text) => editLines(text, restored),
    });
  }
  if (changes.length === 0 && !setup.isUndo) throw noRepositories(setup, 'dnf', paths);
  return {
    changes,
    isSet,
    probes: [/http[^\s$]+/.exec(changes[0]?.snippet ?? '')?.[0].replace(/(?<=\/)[^/]*$/, '')],
    bypasses,
    notes: [
      'dnf would prefer a metalink or mirrorlist, so these are switched off. It goes on to the next URL while the agent is away.',
    ],
  };
};

/** dnf would try a repository's mirrors before the agent, so they are switched off. */
function rerouted(setup: Setup, section: string[]): string[] {
  if (section.some((line) => LOGIN.test(line))) return section;
  const edited = withAgentFirst(setup, section);
  if (!edited.some(leadsToAgent)) return section;
  return edited.map((line) => (MIRROR_LIST.test(line) ? SWITCHED_OFF + line : line));
}

function withAgentFirst(setup: Setup, section: string[]): string[] {
  const edit = (line: string): string => {
    const [, lead, quote, url = '', rest] = BASE_URL.exec(line) ?? [];
    const first = reroutedUrl(setup, 'dnf', url);
    return first ? `${lead}${quote}${first} ${url}${rest}` : line;
  };
  if (section.some((line) => /^\s*baseurl\s*=/.test(line))) return section.map(edit);
  const place = section.findIndex((line) => MIRROR_LIST.test(line));
  const [, origin, path] = section.map((line) => SUGGESTED_URL.exec(line)).find(Boolean) ?? [];
  if (place < 0 || !origin) return section;
  const standIn = parseRegistry(setup.host ?? FEDORA_REDIRECTOR).origin;
  const line = `baseurl=${origin === PLACEHOLDER ? standIn : origin}${path}`;
  return section.toSpliced(place, 0, ...marked([edit(line)]));
}

function restored(lines: string[]): string[] {
  return withoutMarked(lines).map((line) => {
    const [, lead, quote, url = '', rest = ''] = BASE_URL.exec(line) ?? [];
    const own = pastAgent(url, 'dnf');
    if (own === url) return line.startsWith(SWITCHED_OFF) ? line.slice(SWITCHED_OFF.length) : line;
    // Version 0.1 replaced the URL, and did not keep it as the next one.
    return `${lead}${quote}${rest.startsWith(' http') ? rest.slice(1) : own + rest}`;
  });
}

function leadsToAgent(line: string): boolean {
  return isViaAgent(BASE_URL.exec(line)?.[3], 'dnf');
}

function isDirect(section: string[]): boolean {
  const isRemote = section.some((line) => /^[^#]*https?:/.test(line) && !line.includes('gpgkey'));
  return isRemote && !section.some((line) => leadsToAgent(line) || DISABLED.test(line));
}

function sectionsOf(lines: string[]): string[][] {
  const sections: string[][] = [[]];
  for (const line of lines) {
    if (line.startsWith('[')) sections.push([]);
    sections.at(-1)?.push(line);
  }
  return sections;
}
