// node scripts/run-typescript.mjs test/bench/sites.ts [MiB]
// A layer over one link and over two, with the origin off, as a share of the links' 20 Mbit/s.
import { peakResidentMiB } from '../support/process-stats.ts';
import { addLayer, fetchFrom, startSiteLine } from '../support/site-line.ts';

const LINK_BYTES_PER_SECOND = 20e6 / 8;
const length = Number(process.argv[2] ?? 32) * 1024 * 1024;

const started = [];
try {
  const line = await startSiteLine((part) => started[started.push(part) - 1]);
  const { origin, first, middle } = line;
  const [last] = line.last;
  const cases = [
    { links: 2, holder: first, layer: addLayer(origin, length, 'far') },
    { links: 1, holder: middle, layer: addLayer(origin, length, 'near') },
    { links: 1, holder: middle, layer: addLayer(origin, length / 8, 'capped'), cap: 1e6 },
  ];
  for (const { holder, layer } of cases) await fetchFrom(holder, layer.path);
  await origin.stop();
  const plainUrl = `http://${line.lastWire.host}:3142${cases[1].layer.path}`;
  const curl = ['-fsS', '--noproxy', '*', '-o', '/dev/null', '-w', '%{speed_download}', plainUrl];
  const plain = Number((await last.host.run('curl', curl)).stdout) / LINK_BYTES_PER_SECOND;
  console.log(`plain HTTP over one wire: ${plain.toFixed(2)} of the rate`);
  for (const { links, layer, cap } of cases) {
    if (cap) await last.json('site', 'set', 'middle', '--rate', `${cap}`);
    const began = performance.now();
    const { status, body } = await fetchFrom(last, layer.path);
    const seconds = (performance.now() - began) / 1000;
    if (!body.equals(layer.bytes)) throw new Error(`status ${status}: ${body.subarray(0, 200)}`);
    const share = body.length / seconds / (cap ?? LINK_BYTES_PER_SECOND);
    console.log(
      `${links} links: ${seconds.toFixed(1)} s, ${share.toFixed(2)} of the ${cap ? 'cap' : 'rate'}`,
    );
  }
  for (const { name, pid } of [first, middle, last]) {
    console.log(`${name}: ${Math.round(peakResidentMiB(pid))} MiB at peak`);
  }
  console.log((await last.cli('site', 'ls')).stdout);
} finally {
  for (const part of started.reverse()) await part.stop();
}
