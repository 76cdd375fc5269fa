import { blockEdit, editLines, withoutMarked } from '../setup/edits.ts';
import { glanceAt, readText } from '../setup/files.ts';
import { isViaAgent, pastAgent, registryOf, viaAgent, withoutLogin } from '../setup/registry.ts';
import { reroutedUrl } from '../setup/repositories.ts';
import { parseToml, tableAt, textOf } from '../setup/toml.ts';
import type { Client, Edit } from '../setup/types.ts';
import { inConfigHome, namesMachine, overriddenBy, readNetrc } from '../setup/user.ts';
import { PYPI } from './settings.ts';

/** Uploads, and the check before one, stay with the index itself. */
const PUBLISHING = /^\s*(publish|check)-url\b/;

interface Index {
  url: string;
  isDefault: boolean;
  hasLogin: boolean;
}

/** uv reads neither pip.conf nor pip's variables. */
export const uv: Client = async (setup) => {
  const { user } = setup;
  const path = setup.file ?? (process.env.UV_CONFIG_FILE || inConfigHome(user, 'uv/uv.toml'));
  const text = setup.isUndo ? '' : ((await readText(path)) ?? '');
  const machine = setup.file || setup.isUndo ? '' : await glanceAt('/etc/uv/uv.toml');
  const present =
    defaultIn(indexesIn(text, path)) ?? defaultIn(indexesIn(machine, '/etc/uv/uv.toml'));
  const index = await registryOf(setup, 'pypi', async () => present?.url ?? PYPI);
  if (index.pathname === '/') index.pathname = '/simple/';
  const base = `${viaAgent(setup, 'pypi', index)}/`;
  const netrc = await readNetrc(user);
  const rerouted = ({ url, isDefault, hasLogin }: Index): string => {
    if (isDefault) return base;
    const direct = pastAgent(url, 'pypi');
    const isPrivate = hasLogin || (URL.canParse(direct) && namesMachine(netrc, new URL(direct)));
    return (!isPrivate && reroutedUrl({ ...setup, host: undefined }, 'pypi', direct)) || url;
  };
  const others = indexesIn(text, path).filter(({ isDefault }) => !isDefault);
  const cached = [base, ...others.map(rerouted).filter((url) => isViaAgent(url, 'pypi'))];
  return {
    changes: [{ path, ...indexEdit(base, rerouted) }],
    isSet: isViaAgent(present?.url, 'pypi'),
    probes: cached.map((url) => `${url.replace(/\/$/, '')}/pip/`),
    warnings: [
      'uv cannot keep uv.lock portable: a new one will name the agent, "uv sync --locked" rejects one made without it, and "--frozen" fetches from the hosts that it names. "uv pip" has none of these faults.',
      namesMachine(netrc, index) &&
        `Your login to ${index.hostname} in .netrc is not sent to the agent, so private packages will fail.`,
    ],
    bypasses: [
      ...others.map(
        (other) =>
          !isViaAgent(rerouted(other), 'pypi') &&
          `The index ${withoutLogin(other.url)} is left to be fetched directly.`,
      ),
      ...overriddenBy('UV_DEFAULT_INDEX', 'UV_INDEX_URL', 'UV_INDEX', 'UV_EXTRA_INDEX_URL'),
    ],
    notes: cached.slice(1).map((url) => `Another index in the file becomes ${url}`),
  };
};

const defaultIn = (indexes: Index[]): Index | undefined =>
  indexes.find(({ isDefault }) => isDefault);

function indexesIn(text: string, name?: string): Index[] {
  const config = parseToml(text, name);
  const pip = tableAt(config, 'pip');
  const listOf = (value: unknown): unknown[] => [value ?? []].flat();
  const tables = [
    ...listOf(config.index).map((table) => tableAt(table)),
    ...listOf(config['index-url']).map((url) => ({ url, default: true })),
    ...[pip['index-url'], pip['extra-index-url'], config['extra-index-url']]
      .flatMap(listOf)
      .map((url) => ({ url })),
  ];
  return tables.map((each) => {
    const table = tableAt(each);
    const variable = `UV_INDEX_${`${table.name}`.toUpperCase().replace(/\W/g, '_')}_PASSWORD`;
    const hasLogin = table.authenticate === 'always' || variable in process.env;
    return { url: textOf(table.url) ?? '', isDefault: table.default === true, hasLogin };
  });
}

/** Indexes keep their names and their order: only their URLs change, where they stand. */
function indexEdit(base: string, rerouted: (index: Index) => string): Edit {
  const block = ['[[index]]', `url = "${base}"`, 'default = true'];
  return {
    snippet: block.join('\n'),
    apply(text) {
      const bare = editLines(text, withoutMarked);
      const edited = withUrls(bare, rerouted);
      if (defaultIn(indexesIn(bare))) return edited;
      // TOML cannot add to a list that is written inline.
      const isInline = /^\s*index\s*=/m.test(bare);
      return (isInline ? blockEdit([`index-url = "${base}"`], /^/) : blockEdit(block)).apply(
        edited,
      );
    },
    revert(text, original) {
      const before = defaultIn(indexesIn(original))?.url;
      return withUrls(editLines(text, withoutMarked), ({ url, isDefault }) =>
        isDefault && before && isViaAgent(url, 'pypi') ? before : pastAgent(url, 'pypi'),
      );
    },
  };
}

function withUrls(text: string, urlOf: (index: Index) => string): string {
  const urls = new Map(
    indexesIn(text)
      .toReversed()
      .map((index) => [index.url, urlOf(index)]),
  );
  const rewrite = (line: string): string =>
    line.replace(/(?<=["'])https?:[^"'\s]+(?=["'])/g, (url) => urls.get(url) ?? url);
  return editLines(text, (lines) =>
    lines.map((line) => (PUBLISHING.test(line) ? line : rewrite(line))),
  );
}
