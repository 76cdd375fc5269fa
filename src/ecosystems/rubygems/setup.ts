import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { linesOf } from '../setup/edits.ts';
import { glanceAt, readText } from '../setup/files.ts';
import { Keys, plainValue, urlsIn } from '../setup/keys.ts';
import {
  hasLogin,
  isOnThisMachine,
  isViaAgent,
  parseRegistry,
  pastAgent,
  viaAgent,
  withoutLogin,
} from '../setup/registry.ts';
import { reroutedUrl } from '../setup/repositories.ts';
import type { Client, User } from '../setup/types.ts';
import { inConfigHome, overriddenBy } from '../setup/user.ts';

const RUBYGEMS = 'https://rubygems.org/';
const BUNDLE_KEY = /^["']?(BUNDLE_\S+?)["']?:(?=\s|$)/;
const BUNDLE_CONFIG = new Keys({ key: BUNDLE_KEY });
const GEMRC = new Keys({
  key: /^["']?:?(\w+)["']?\s*:/,
  continues: (line) => /^(\s+\S|- )/.test(line),
});
/** What `use` wrote for any source: a mirror on an agent, and a login for one. */
const OURS = /http:\/\/[^/]+\/rubygems\//i;
const FALLBACK_SECONDS = 3;

/** As `bundle config` spells a setting in its file. */
const bundleKey = (name: string): string =>
  `BUNDLE_${name.replaceAll('.', '__').replaceAll('-', '___').toUpperCase()}`;

function bundleConfigPath({ home }: User): string {
  const {
    BUNDLE_CONFIG: file,
    BUNDLE_USER_CONFIG: userFile,
    BUNDLE_USER_HOME: folder,
  } = process.env;
  return file || userFile || join(folder || join(home, '.bundle'), 'config');
}

/** A mirror, so that Gemfile.lock keeps the source. */
export const bundler: Client = async (setup) => {
  const path = setup.file ?? bundleConfigPath(setup.user);
  const settings = new Map(
    linesOf((await readText(path)) ?? '').map((line) => [
      BUNDLE_KEY.exec(line)?.[1],
      plainValue(line.replace(BUNDLE_KEY, '')),
    ]),
  );
  const setting = (name: string): string | undefined => settings.get(bundleKey(name));
  const source = parseRegistry(pastAgent(setup.host ?? RUBYGEMS, 'rubygems'));
  const sourceUrl = source.href.replace(/\/?$/, '/');
  // In the order in which Bundler looks.
  const names = ['mirror.all', `mirror.${sourceUrl}`, `mirror.${source.hostname}`];
  const present = names.map(setting).find(Boolean);
  const name = setting('mirror.all') ? 'mirror.all' : `mirror.${sourceUrl}`;
  const registry = setup.isUndo
    ? source
    : parseRegistry(pastAgent(present ?? sourceUrl, 'rubygems'), 1);
  const base = `${viaAgent(setup, 'rubygems', registry)}/`;
  const login = setting(registry.href.replace(/\/?$/, '/')) ?? setting(registry.hostname);
  const isCarried = login !== undefined && isOnThisMachine(setup.agent);
  // Bundler falls back to the source, which is no use to someone who had a mirror.
  const fallsBack = setup.isUndo || registry.host === source.host;
  const lines = [
    `${bundleKey(name)}: "${base}"`,
    ...(fallsBack ? [`${bundleKey(`${name}.fallback_timeout`)}: "${FALLBACK_SECONDS}"`] : []),
  ];
  const loginLines = (value: string): string[] =>
    isCarried ? [`${bundleKey(base)}: "${value}"`] : [];
  const snippet = [...lines, ...loginLines('(as for the source)').map((line) => `# ${line}`)].join(
    '\n',
  );
  const gemfile = await glanceAt(resolve('Gemfile'));
  const others = [...gemfile.matchAll(/^[^#\n]*\bsource\W+(https?:[^"'\s]+)/gm)]
    .map(([, url = '']) => withoutLogin(url).replace(/\/?$/, '/'))
    .filter(
      (url) =>
        url !== sourceUrl &&
        name !== 'mirror.all' &&
        !isViaAgent(setting(`mirror.${url}`), 'rubygems'),
    );
  return {
    changes: [
      { path, ...BUNDLE_CONFIG.edit([...lines, ...loginLines(`${login}`)], OURS), snippet },
    ],
    isSet: [...settings.values()].some((value) => isViaAgent(value, 'rubygems')),
    probes: [`${base}info/rake`],
    warnings: [
      login !== undefined &&
        !isCarried &&
        !setting(base) &&
        `Your login to ${registry.host} is not copied, so private gems will fail. To send it to the agent, unencrypted: bundle config set --global ${base} USER:PASSWORD`,
    ],
    bypasses: [
      ...others.map(
        (url) => `This Gemfile's source ${url} is fetched directly: add it with --host.`,
      ),
      ...overriddenBy(bundleKey('mirror.all'), bundleKey(name)),
    ],
    notes: [
      isCarried && 'Your login is copied. Run this again when it changes.',
      'Gemfile.lock stays as it would be. "gem install" needs "mashcache use gem".',
    ],
  };
};

export const gem: Client = async (setup) => {
  const candidates = [join(setup.user.home, '.gemrc'), inConfigHome(setup.user, 'gem/gemrc')];
  const path = setup.file ?? candidates.find(existsSync) ?? `${candidates[0]}`;
  const machine = setup.file ? '' : await glanceAt('/etc/gemrc');
  const [present = []] = [(await readText(path)) ?? '', machine]
    .map((text) => urlsIn(GEMRC.value(text, 'sources')))
    .filter((urls) => urls.length > 0);
  const listed = present.map((url) => pastAgent(url, 'rubygems'));
  const chosen =
    setup.host === undefined ? undefined : parseRegistry(pastAgent(setup.host, 'rubygems'));
  const isListed = listed.some((url) => URL.canParse(url) && new URL(url).host === chosen?.host);
  const first = chosen && !isListed ? [chosen.href] : [];
  const sources = [...first, ...present, ...(chosen || present.length > 0 ? [] : [RUBYGEMS])].map(
    (url) => reroutedUrl(setup, 'rubygems', pastAgent(url, 'rubygems')) ?? url,
  );
  const edit = GEMRC.edit([[':sources:', ...sources.map((url) => `- ${url}`)].join('\n')]);
  const cached = sources.filter((url) => isViaAgent(url, 'rubygems'));
  return {
    changes: [{ path, ...edit, snippet: edit.snippet.replaceAll(/\/\/[^/\s]*@/g, '//LOGIN@') }],
    isSet: present.some((url) => isViaAgent(url, 'rubygems')),
    probes: cached.map((url) => `${url.replace(/\/$/, '')}/info/rake`),
    bypasses: sources.map(
      (url) =>
        !cached.includes(url) &&
        `The source ${withoutLogin(url)} ${hasLogin(url) ? 'has a login, so it ' : ''}is left to be fetched directly.`,
    ),
    notes: ['"gem push" goes direct. Bundler needs "mashcache use bundler".'],
  };
};
