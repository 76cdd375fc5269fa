// npm run bench -- [NAME]...   Each benchmark stops by itself, and uses only loopback or namespaces.
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { classroom } from './suite/classroom.ts';
import { coldDownload } from './suite/cold-download.ts';
import { idle, slowClients } from './suite/footprint.ts';
import { largeHits, smallHits } from './suite/hits.ts';
import { hugeFile } from './suite/huge-file.ts';
import { lanParty } from './suite/lan-party.ts';
import { manyItems } from './suite/many-items.ts';
import { peerTransfer } from './suite/peer-transfer.ts';
import { exactPurge } from './suite/purge.ts';
import { soak } from './suite/soak.ts';
import {
  diskHits,
  npmDocument,
  packageMix,
  poolHits,
  poolMisses,
  slowCard,
} from './suite/usual-work.ts';

const BENCHMARKS = {
  disk: diskHits,
  pool: poolHits,
  miss: poolMisses,
  mix: packageMix,
  document: npmDocument,
  card: slowCard,
  small: smallHits,
  large: largeHits,
  peer: peerTransfer,
  idle,
  soak,
  slow: slowClients,
  many: manyItems,
  purge: exactPurge,
  cold: coldDownload,
  huge: hugeFile,
  classroom,
  party: lanParty,
};
const PACKAGES = [
  'nginx-light',
  'squid',
  'apt-cacher-ng',
  'wrk',
  'curl',
  'iproute2',
  'dnsmasq-base',
  'gcc',
  'libc6-dev',
];

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = names.find((name) => !(name in BENCHMARKS));
if (unknown) {
  console.error(`No benchmark "${unknown}". There are: ${Object.keys(BENCHMARKS).join(', ')}.`);
  process.exit(2);
}
execFileSync('bash', ['scripts/system-packages.sh', ...PACKAGES], { stdio: 'inherit' });
console.log(`Node ${process.version} on ${cpus().length} × ${cpus()[0].model}`);

for (const name of names) {
  console.log(`\n== ${name}`);
  const started = [];
  /** Awaits something with a `stop`, and stops it when this benchmark ends. */
  const own = async (starting) => started[started.push(await starting) - 1];
  try {
    await BENCHMARKS[name](own);
  } finally {
    for (const one of started.reverse()) await one.stop();
  }
}
