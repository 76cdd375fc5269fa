// The layers of the source. A line imports only from those above it; see docs/design/source.md.
const LAYERS = [
  ['base'],
  ['http'],
  ['config'],
  ['control'],
  ['identity'],
  ['context.ts'],
  ['peer'],
  ['group'],
  ['placement'],
  ['store'],
  ['origin', 'log'],
  ['cache'],
  ['ecosystems'],
  ['gateway'],
  ['telemetry'],
  ['replication', 'rekey', 'purge', 'pins', 'publish', 'search', 'settings'],
  ['cdn', 'library'],
  ['sites'],
  ['dashboard', 'sim', 'firmware-bridge'],
  ['agent.ts', 'open-context.ts'],
  ['supervisor.ts'],
  ['api.d.ts'],
  ['cli', 'index.ts'],
  ['main.ts'],
];

const pathOf = (name) => (name === 'firmware-bridge' ? `^${name}/` : `^src/${name}(/|$)`);
const SOURCE = '^(src|firmware-bridge)/';

const layerRules = LAYERS.flatMap((names, level) =>
  names.map((name) => ({
    name: `${name} imports only from the layers above it`,
    severity: 'error',
    from: { path: pathOf(name) },
    to: { path: SOURCE, pathNot: [name, ...LAYERS.slice(0, level).flat()].map(pathOf) },
  })),
);

export default {
  forbidden: [
    ...layerRules,
    {
      name: 'every folder has a layer',
      severity: 'error',
      from: { path: SOURCE, pathNot: LAYERS.flat().map(pathOf) },
      to: {},
    },
    {
      // base/ is a box of separate tools, the simulators drive what is inside a folder, the page
      // must not pull in Node's modules, and what is loaded late must not come with its index.
      name: 'folders are entered by their index.ts',
      severity: 'error',
      from: { path: '^(src/[^/]+|firmware-bridge)', pathNot: '^src/(sim|dashboard/page)/' },
      to: {
        path: '^src/[^/]+/',
        pathNot: ['^$1/', '^src/(base|sim)/', '^src/[^/]+/index[.]ts$'],
        dynamic: false,
      },
    },
    {
      name: 'http/ does no I/O',
      severity: 'error',
      from: { path: '^src/http/' },
      to: { path: '^(node:)?(fs|dgram|dns|tls|child_process|timers)' },
    },
  ],
  options: { parser: 'swc', doNotFollow: 'node_modules', exclude: '[?]' },
};
